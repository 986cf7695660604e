"""NMO, semblance, velocity picks and their tables, and stacking."""
