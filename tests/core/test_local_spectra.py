"""Local spectra, against plain NumPy."""

import itertools
import math

import numpy as np
import pytest

from pegleg._core.local_spectra import Along, LocalSpectra, pooled
from support import noise, snr

SHAPES = [(9, 35, 130), (2, 9, 57), (8, 1, 30), (1, 1, 7)]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_window_holds_its_tapered_fourier_transform(shape):
    cube, spectra = noise(*shape), LocalSpectra.of(shape, (8, 16, 14))
    found, hops = spectra.forward(cube), [max(size // 2, 1) for size in spectra.sizes]
    taper = np.einsum("i,j,k->ijk", *(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in spectra.sizes))
    padded = np.pad(cube, [(size - hop, 2 * size) for size, hop in zip(spectra.sizes, hops, strict=True)])
    for window in itertools.product(*map(range, found.shape[::2])):
        place = tuple(slice(k * hop, k * hop + n) for k, hop, n in zip(window, hops, spectra.sizes, strict=True))
        expected = np.fft.rfftn(padded[place] * taper, norm="ortho")
        assert np.allclose(found[window[0], :, window[1], :, window[2]], expected, atol=1e-5)
    assert snr(cube, spectra.back(found)) > 110


@pytest.mark.parametrize("shape", SHAPES)
def test_the_way_back_is_the_adjoint(shape):
    cube, spectra = noise(*shape), LocalSpectra.of(shape, (8, 16, 14), 0.2)
    found = spectra.forward(cube)
    other = np.complex64(noise(*found.shape, seed=1) + 1j * noise(*found.shape, seed=2))
    twins = np.where(np.arange(spectra.frequencies) % (spectra.sizes[2] // 2), 2, 1)
    assert np.vdot(other * twins, found).real == pytest.approx(np.vdot(spectra.back(other), cube), rel=1e-3, abs=1e-3)


def test_pooling_wraps_round_the_dips_but_not_round_the_times():
    values = noise(3, 4, 2, 8, 5, 6)
    apart = np.abs(np.arange(8)[:, None] - np.arange(8))
    dips, times = np.exp(-0.5 * np.minimum(apart, 8 - apart) ** 2.0), np.exp(-0.5 * (apart[:5, :5] / 2) ** 2)
    expected = np.einsum("abcdef,dk,et->bcktf", values, dips, times)[None]
    assert snr(expected, pooled(values, {Along.GATHERS: math.inf, Along.TRACE_DIPS: 1.0, Along.TIME: 2.0})) > 60
