"""The FFTs that kernels call, against NumPy's."""

import numpy as np
import pytest
from scipy.fft import next_fast_len

from pegleg._backend.calls import Kernels
from pegleg._core.fourier import fast_length, plan
from support import noise, snr

_kernels = Kernels("pegleg._core.fourier_kernels")


def test_fast_lengths_are_scipys():
    assert all(fast_length(least) == next_fast_len(least, real=True) for least in (*range(1, 700), 4097, 100_001))


@pytest.mark.parametrize("shape", [(1,), (2,), (3,), (4,), (5,), (360,), (1125,), (2048,), (16, 32), (1, 8), (8, 1)])
def test_the_transform_and_its_inverse(shape):
    given = noise(*shape, 2, 8)
    points, count = given.copy().ravel(), given.size // 16
    _kernels.transform(points, count, plan(*shape).tables)
    found = points.reshape(given.shape)[np.ix_(*(plan(size).places for size in shape))]
    expected = np.fft.fftn(given[..., 0, :] + 1j * given[..., 1, :], axes=range(len(shape)))
    assert snr(np.stack([expected.real, expected.imag], axis=-2), found) > 120
    _kernels.transform_back(points, count, plan(*shape).tables)
    assert snr(given.ravel(), points / count) > 120
