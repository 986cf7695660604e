"""Synthetic earths, and the shots recorded over them."""
