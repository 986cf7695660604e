"""Subtraction by dip and average absolute value (Guo and others)."""
