"""Files and pipes: RSF, SEG-Y and SU."""
