"""Ways to take a model of the multiples out of the data, and the frame that they share."""
