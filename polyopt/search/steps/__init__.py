"""The steps that the driver chooses from, one in each file. See `polyopt.search.step`."""
