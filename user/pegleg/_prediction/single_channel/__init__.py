"""Surface multiples of a single-channel profile or a stack, from each trace alone."""
