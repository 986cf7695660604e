"""2-D surface-related multiple elimination (SRME). Start with `iteration`."""
