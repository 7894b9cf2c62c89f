"""From a box to a linear program: one column a monomial, and rows that hold on the box."""
