"""Madagascar's format."""
