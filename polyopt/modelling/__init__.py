"""SymPy in and out, and the public classes that add it to the engine's own."""
