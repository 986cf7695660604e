"""One-way extrapolation, and migration with it."""
