"""Internal multiples, from the data alone."""
