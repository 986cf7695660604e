"""Apply prediction-error filters."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.checks import Array, as_samples, extended, require
from pegleg._core.mutes import complete_equations, live_samples
from pegleg._core.operators import linear_operator
from pegleg._core.patches.convolution import PatchFilter, convolve_flat
from pegleg._core.patches.grid import PatchGrid
from pegleg._methods.pef.filters import (
    Filter,
    FilterBank,
    HelixFilter,
    helix_strides,
    require_fit,
    taps_on,
    with_leading_lag,
)

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class _Convolution:
    def __init__(self, filt: Filter, shape: Sequence[int]) -> None:
        sizes = tuple(shape)[::-1]
        require_fit(filt, sizes, "filt")
        self._bank = None
        self._buffers: tuple[Array, Array] | None = None
        if isinstance(filt, HelixFilter):
            self._lags = np.append(0, filt.lags @ helix_strides(extended(sizes, filt.lags.shape[1])))
            self._taps = np.append(1, filt.coefficients)
        else:
            lags = with_leading_lag(filt.lags, len(sizes))
            self._grid = grid = PatchGrid(sizes, extended(filt.w, len(sizes)), lags)
            self._bank = PatchFilter.of(grid, lags, taps_on(grid, filt))

    def apply(self, samples: Array, adj: bool) -> Array:
        if self._bank is None:
            return convolve_flat(samples, -self._lags if adj else self._lags, self._taps)
        grid = self._grid
        # Fresh memory costs as much as the arithmetic, so an operator keeps its two folded arrays. The second is kept
        # clear, so one that an interrupt has left half written is dropped.
        (source, out), self._buffers = self._buffers or (grid.empty(), grid.zeros()), None
        convolve = self._bank.add_adjoint if adj else self._bank.forward
        convolved = grid.unfold(convolve(grid.fold(samples, source), out), clear=True)
        self._buffers = source, out
        return convolved


def helixconv(data: ArrayLike, filt: Filter, *, adj: bool = False, trim: bool = False) -> Array:
    """Convolve with a filter or a bank.

    One filter winds round the helix, as in Madagascar's sfhelicon. A bank sees zeros beyond the data.

    Args:
        adj: apply the adjoint
        trim: give zeros where a bank's filter touches an edge, a mute or a dead trace, as for Spitz's N d

    Returns:
        An array of the data's shape.
    """
    samples = as_samples(data, "data")
    convolution = _Convolution(filt, samples.shape)
    require(
        not trim or isinstance(filt, FilterBank) and not adj, "trim= works only with a bank, and not with its adjoint"
    )
    convolved = convolution.apply(samples, adj)
    if trim:
        convolved *= complete_equations(live_samples(samples), with_leading_lag(filt.lags, samples.ndim))
    return convolved


def helix_operator(filt: Filter, shape: Sequence[int]) -> "LinearOperator":
    """`helixconv` as a linear operator. Not for two threads at once.

    Args:
        shape: that of the arrays, in NumPy's order

    Returns:
        A SciPy `LinearOperator` on flattened float32 arrays.
    """
    return linear_operator(_Convolution(filt, shape).apply, shape, shape)
