"""SEG-Y and SU."""
