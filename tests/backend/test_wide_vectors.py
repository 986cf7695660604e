"""The convolution in vectors of 16, on any processor: one that lacks them computes each in parts."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

_CONVOLVING = """
import sys, numpy as np
from pegleg._backend import processor
processor.WIDEST = int(sys.argv[1])
from pegleg._core.patches.convolution import PatchFilter
from pegleg._core.patches.grid import PatchGrid, box_lags
random, found = np.random.default_rng(0), []
for patches in (5, 16, 21, 40):
    x, lags = random.standard_normal((3, 11, 4 * patches), np.float32), box_lags((5, 4, 2))
    grid = PatchGrid(x.shape[::-1], (4, 5, 2), lags)
    taps = grid.to_patches(random.standard_normal((*grid.counts[::-1], len(lags)), np.float32))
    operator, folded = PatchFilter.of(grid, lags, taps), grid.fold(x)
    found += [operator.forward(folded, grid.zeros(), folded), operator.add_adjoint(folded, grid.zeros())]
np.save(sys.argv[1], np.concatenate(found))
"""
_COMPILING = """
import numba as nb
from pegleg._core.patches.kernels import convolve
floats, table = nb.float32[::1], nb.int64[:, ::1]
types = table, floats, floats, floats, nb.int64, nb.float32[:, :, ::1], table, nb.int64[::1], nb.int64
convolve.compile(types)
print(sum("vfmadd" in line and "zmm" in line for line in convolve.inspect_asm(types).splitlines()))
"""


def run(folder, script, *words, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | environment
    command = [sys.executable, "-c", script, *words]
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout


@pytest.mark.slow
def test_the_width_does_not_change_a_bit(tmp_path):
    for width in ("8", "16"):
        run(tmp_path / width, _CONVOLVING, width)
    assert np.load("8.npy").any() and np.array_equal(np.load("8.npy"), np.load("16.npy"))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it compiles for an x86")
def test_avx512_gets_its_whole_registers(tmp_path):
    target = {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": "+avx2,+fma,+avx512f,+avx512vl"}
    assert int(run(tmp_path, _COMPILING, **target)) >= 24
