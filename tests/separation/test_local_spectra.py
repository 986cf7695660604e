"""The Fourier mask of sfdemultiple, against plain NumPy."""

import itertools

import numpy as np
import pytest

from pegleg._separation.adaptive.local_spectra import suppress
from support import noise, snr


@pytest.mark.parametrize(
    ("shape", "window"),
    [((9, 35, 130), (16, 32, 16)), ((2, 9, 57), (1, 32, 14)), ((8, 1, 30), (16, 1, 26)), ((1, 1, 7), (1, 1, 14))],
)
def test_the_mask_in_windows(shape, window):
    cube, other = noise(*shape), 0.7 * noise(*shape, seed=1)
    tapers = [np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in window]
    taper = np.einsum("i,j,k->ijk", *tapers)
    padded = [np.pad(array, [(n, n) for n in window]) for array in (cube, other, np.zeros(shape))]
    corners = [range(w - w // 2, n + w, max(1, w // 2)) for n, w in zip(shape, window, strict=True)]
    for corner in itertools.product(*corners):
        place = tuple(slice(first, first + n) for first, n in zip(corner, window, strict=True))
        own, theirs = (np.fft.rfftn(array[place] * taper) for array in padded[:2])
        ratio = np.abs(theirs) ** 2 / (np.abs(own) ** 2 + 1e-30)
        padded[2][place] += taper * np.fft.irfftn(own / (1 + ratio**2), window, axes=(0, 1, 2))
    assert snr(padded[2][tuple(slice(n, -n) for n in window)], suppress(cube, other, window[2] / 4, (4, 32, 16))) > 110
    assert snr(cube, suppress(cube, 0 * cube, window[2] / 4, (4, 64, 32))) > 110
