"""Finds proofs: of bounds from duals, of ranges from constraints. Nobody has to trust it."""
