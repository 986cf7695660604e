"""Prediction-error filters on a helix, and separation by pattern (Guitton, SEP-115)."""
