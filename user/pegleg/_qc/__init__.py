"""How good a result is: measures, pictures and pages, made without a display."""
