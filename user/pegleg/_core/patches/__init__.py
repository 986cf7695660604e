"""Filters that change from patch to patch: their layout, convolution and least squares."""
