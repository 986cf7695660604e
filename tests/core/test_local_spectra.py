"""Local spectra, against plain NumPy."""

import itertools
import math

import numpy as np
import pytest

from pegleg._core.local_spectra import Along, LocalSpectra, pooled
from pegleg._subtraction.coarse_cells import CoarseCells
from support import noise, snr

SHAPES = [(9, 35, 130), (2, 9, 57), (8, 1, 30), (1, 1, 7)]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_window_holds_its_tapered_fourier_transform(shape):
    cube, spectra = noise(*shape), LocalSpectra.of(shape, (8, 16, 14))
    found, hop = spectra.forward(cube), spectra.length // 2
    padded = np.pad(cube, [(0, 0), (0, 0), (hop, 4 * hop)])

    def sine(length):
        return np.sin(np.pi * (np.arange(length) + 0.5) / length)

    def tapers(windows, count):
        each = np.zeros((len(windows), count))
        for row, window in zip(each, windows, strict=True):
            row[window.places] = sine(len(window.matrix))
        return each / np.linalg.norm(each, axis=0)

    across, along = tapers(spectra.gathers, shape[0]), tapers(spectra.traces, shape[1])
    for g, x, t in itertools.product(range(len(across)), range(len(along)), range(len(spectra.times))):
        tapered = padded[..., t * hop : (t + 2) * hop] * np.einsum("i,j,k->ijk", across[g], along[x], sine(2 * hop))
        expected = np.fft.rfftn(tapered[spectra.gathers[g].places, spectra.traces[x].places], norm="ortho")
        assert np.allclose(found[g, x, :, :, t], expected, atol=1e-5)
    assert snr(cube, spectra.back(found)) > 110


@pytest.mark.parametrize("shape", SHAPES)
def test_the_way_back_is_the_adjoint(shape):
    cube, spectra = noise(*shape), LocalSpectra.of(shape, (8, 16, 14), 0.2)
    found = spectra.forward(cube)
    other = np.complex64(noise(*found.shape, seed=1) + 1j * noise(*found.shape, seed=2))
    twins = np.where(np.arange(spectra.frequencies) % (spectra.length // 2), 2, 1)
    assert np.vdot(other * twins, found).real == pytest.approx(np.vdot(spectra.back(other), cube), rel=1e-3, abs=1e-3)


def test_pooling_wraps_round_the_dips_but_not_round_the_times():
    values = noise(3, 4, 2, 8, 5, 6)
    apart = np.abs(np.arange(8)[:, None] - np.arange(8))
    dips, times = np.exp(-0.5 * np.minimum(apart, 8 - apart) ** 2.0), np.exp(-0.5 * (apart[:5, :5] / 2) ** 2)
    expected = np.einsum("abcdef,dk,et->bcktf", values, dips, times)[None]
    assert snr(expected, pooled(values, {Along.GATHERS: math.inf, Along.TRACE_DIPS: 1.0, Along.TIME: 2.0})) > 60


@pytest.mark.parametrize("shape", SHAPES)
def test_coarse_cells_keep_the_sum_and_spread_by_the_adjoint(shape):
    spectra = LocalSpectra.of(shape, (8, 16, 14))
    cells, values = CoarseCells.of(spectra), spectra.forward(noise(*shape))[0, 0]
    sums = cells.summed(values)
    other = np.complex64(noise(*sums.shape, seed=1) + 1j * noise(*sums.shape, seed=2))
    assert np.allclose(sums.sum(axis=(0, 1, 3)), values.sum(axis=(0, 1, 3)), atol=1e-3)
    assert np.vdot(other, sums) == pytest.approx(np.vdot(cells.spread(other), values), rel=1e-3, abs=1e-3)
    assert np.allclose(cells.spread(np.ones(sums.shape, np.float32)), 1)
