"""Charts of numbers, as SVG or with Matplotlib. They know nothing about networks."""
