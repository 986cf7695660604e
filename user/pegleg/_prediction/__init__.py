"""Predictions of the multiples: from the data alone (SRME), or by extrapolation through a model."""
