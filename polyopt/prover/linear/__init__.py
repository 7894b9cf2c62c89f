"""Bounds from linear rows in outward-rounded floats, and the records that prove them."""
