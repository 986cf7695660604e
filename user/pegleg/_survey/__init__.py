"""A line as recorded: where its traces are, a clean copy to estimate from, and the way back to the original."""
