"""Multiples by wavefield extrapolation through a migrated image."""
