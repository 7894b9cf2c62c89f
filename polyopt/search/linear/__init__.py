"""The linear branch and cut."""
