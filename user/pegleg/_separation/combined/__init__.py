"""The best combination of the other methods, with nothing to tune."""
