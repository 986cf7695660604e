"""Cells that join pairs of dips and pairs of frequencies of local spectra, and so are an eighth as many."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.local_spectra import LocalSpectra


def _pairing(count: int, is_circular: bool) -> Array:
    """(cells, count): a cell takes every other value, and half of each neighbour. The transpose interpolates."""
    if count < 4:
        return np.eye(count, dtype=np.float32)
    apart = np.abs(np.arange(0, count + (not is_circular), 2)[:, None] - np.arange(count))
    shares = np.maximum(2 - (np.minimum(apart, count - apart) if is_circular else apart), 0)
    return np.asarray(shares / shares.sum(axis=0), np.float32)


@dataclass(frozen=True)
class CoarseCells:
    """Moves the values of one window, as (dips, dips, times, frequencies), to the cells and back."""

    gather_dips: Array
    trace_dips: Array
    frequencies: Array

    @classmethod
    def of(cls, spectra: LocalSpectra) -> "CoarseCells":
        gather_dips, trace_dips = (_pairing(len(each[0].matrix), True) for each in (spectra.gathers, spectra.traces))
        return cls(gather_dips, trace_dips, _pairing(spectra.frequencies, False))

    def summed(self, values: Array) -> Array:
        """Return the sums in the cells. A complex value is filtered as two real ones, which halves the work."""
        sums = self.gather_dips @ values.view(np.float32).reshape(len(values), -1)
        sums = (self.trace_dips @ sums.reshape(len(sums), values.shape[1], -1)).view(values.dtype)
        coarsest = sums.reshape(-1, values.shape[3]) @ self.frequencies.T
        return np.asarray(coarsest).reshape(*sums.shape[:2], values.shape[2], -1)

    def spread(self, values: Array) -> Array:
        """Interpolate between the cells. It is the adjoint of `summed`."""
        finer = (values.reshape(-1, values.shape[3]) @ self.frequencies).view(np.float32)
        finer = self.trace_dips.T @ finer.reshape(*values.shape[:2], -1)
        finest = (self.gather_dips.T @ finer.reshape(len(finer), -1)).view(values.dtype)
        return np.asarray(finest).reshape(len(finest), finer.shape[1], values.shape[2], -1)
