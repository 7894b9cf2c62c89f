"""The driver: raise orders, tighten bounds and branch, until the gap closes."""
