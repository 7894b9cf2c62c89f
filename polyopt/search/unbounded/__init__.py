"""Steps for a problem in which some variable has no finite range; see docs/unbounded.md."""
