"""A model of the multiples in a block of gathers, as the subtraction takes it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array


@dataclass(frozen=True)
class MultipleModel:
    """The `multiples`, as (gathers, traces, samples), with zeros on the traces where the model is not valid.

    `error` has the place, the dips and the size of what may be wrong with them, but not its waveform. Unless the
    model is `adaptable`, it is never matched to the data.
    """

    multiples: Array
    error: Array | None = None
    adaptable: bool = True

    @property
    def valid(self) -> Array:
        """(gathers, traces)"""
        return np.asarray(self.multiples.any(axis=2))

    def changed(self, change: Callable[[Array], Array]) -> "MultipleModel":
        """Return the model with the same change to each of its cubes."""
        return replace(self, multiples=change(self.multiples), error=None if self.error is None else change(self.error))
