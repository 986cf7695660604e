"""Pictures and pages, drawn with Matplotlib and no display."""
