"""How the work meets the machine: compiled kernels, their vectors, and the thread pool."""
