"""What all programs share: parameters, self-documentation, files, streaming, clusters and refusals."""

import os

# The programs have threads of their own, and BLAS's would only spin beside them. This must precede NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
