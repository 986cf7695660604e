"""Surface multiples of a 3-D survey, at each trace's own source and receiver."""
