"""The driver: raise orders, tighten ranges and branch, until the gap closes."""
