"""A model of the multiples in a block of gathers, as the subtraction takes it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array

#: A model is exact where its cleanest multiples leave less than this share of their power.
EXACT_BELOW = 0.015
#: The same for one that can match some multiples closely and still be wrong about others: a single convolution is right
#: about one order alone, and over structure the later multiples of a line lack aperture.
EXACT_IN_PART_BELOW = 0.001


@dataclass(frozen=True)
class MultipleModel:
    """The `multiples`, as (gathers, traces, samples), with zeros on the traces where the model is not valid.

    `error` has the place, the dips and the size of what may be wrong with them, but not its waveform. Unless the
    model is `adaptable`, it is never matched to the data.

    `parts` are shares of the multiples whose errors differ from those of the rest, such as their first order.
    The model is taken to be exact where its cleanest multiples leave less than the share `exact_below` of their power.
    """

    multiples: Array
    error: Array | None = None
    adaptable: bool = True
    parts: tuple[Array, ...] = ()
    exact_below: float = EXACT_BELOW
    #: The dominant periods from one order of multiples to the next, if the water's depth is known.
    orders_apart: float = math.inf

    @property
    def valid(self) -> Array:
        """(gathers, traces)"""
        return np.asarray(self.multiples.any(axis=2))

    def changed(self, change: Callable[[Array], Array]) -> "MultipleModel":
        """Return the model with the same change to each of its cubes."""
        error = None if self.error is None else change(self.error)
        return replace(self, multiples=change(self.multiples), error=error, parts=tuple(map(change, self.parts)))
