"""A predictor and a subtraction of your own, run in Pegleg's job.

python own_methods.py line.sgy primaries.sgy
"""

import sys

import numpy as np
from scipy.ndimage import uniform_filter

import pegleg


def water_layer_echo(clean: pegleg.CleanCopy, shots: slice) -> np.ndarray:
    """Each event comes again after one more trip through a flat water layer, with the opposite sign.

    The trip is added at zero offset, along the moveout of the water. Pegleg fits the wavelet and the amplitudes.
    """
    data, times = clean[shots], clean.time.values()
    trips, crossings = clean.water_bottom.vertical(shots), clean.water_slowness * clean.offsets[shots]
    model = np.zeros_like(data)
    for shot, row in np.ndindex(data.shape[:2]):
        at_zero_offset = np.sqrt(np.maximum(times**2 - crossings[shot, row] ** 2, 0)) - trips[shot]
        earlier = np.hypot(at_zero_offset, crossings[shot, row])
        model[shot, row] = -np.interp(earlier, times, data[shot, row]) * (at_zero_offset > 0)
    return model


def local_scaling(data: np.ndarray, model: np.ndarray) -> np.ndarray:
    """The multiples in some shots: the model, scaled by least squares in a window that slides."""
    window = 1, 21, 61
    power = uniform_filter(model**2, window)
    return np.asarray(model * uniform_filter(data * model, window) / (power + 1e-3 * power.mean() + 1e-30))


if __name__ == "__main__":
    clean = pegleg.preprocess(pegleg.open(sys.argv[1]))
    model = pegleg.predict(clean, method=water_layer_echo)
    result = pegleg.subtract(clean, model, method=local_scaling)
    result.primaries.write(sys.argv[2])
    print(pegleg.qc(result))
