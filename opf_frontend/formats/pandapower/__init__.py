"""pandapower networks, read from their own tables. pandapower itself is never imported."""
