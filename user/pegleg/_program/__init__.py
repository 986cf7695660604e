"""What all programs share: parameters, self-documentation, files, streaming, clusters and refusals."""
