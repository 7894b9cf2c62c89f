"""A first-order method, for large blocks with many moments."""
