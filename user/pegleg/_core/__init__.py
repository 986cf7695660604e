"""Numerics that the methods share. Nothing here knows of seismic methods or of data files."""
