"""Gapped predictive deconvolution of the water layer's reverberation."""
