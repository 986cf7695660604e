"""Predictors of multiples, one to a folder. `model` has what they take and give."""
