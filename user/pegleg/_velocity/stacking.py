"""Stacking of gathers."""

import numpy as np

from pegleg._core.checks import Array


def mean_stack(data: Array, samples: int) -> Array:
    """The mean over the traces of each gather, counting only samples that are not zero; filled out to `samples`."""
    mean = np.asarray(data.sum(axis=1) / np.maximum(np.count_nonzero(data, axis=1), 1), np.float32)
    return np.pad(mean, ((0, 0), (0, samples - mean.shape[1])))
