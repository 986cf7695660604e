"""A model of the multiples in a block of gathers, as the subtraction takes it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array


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
    exact_below: float = 0.015
    #: The dominant periods from one order of multiples to the next, if the water's depth is known.
    orders_apart: float = math.inf

    @property
    def valid(self) -> Array:
        """(gathers, traces)"""
        return np.asarray(self.multiples.any(axis=2))

    def changed(self, change: Callable[[Array], Array]) -> "MultipleModel":
        """With the same change to each of its cubes."""
        error = None if self.error is None else change(self.error)
        return replace(self, multiples=change(self.multiples), error=error, parts=tuple(map(change, self.parts)))

    def only(self, valid: Array) -> "MultipleModel":
        """With zeros on all but these (gathers, traces)."""
        return self if valid.all() else self.changed(lambda cube: cube * valid[..., None])


def first_valid(models: Sequence[MultipleModel]) -> MultipleModel:
    """One model that has, on each trace, the first of these that is valid there. Each other one becomes a part."""
    best = models[0]
    for other in models[1:]:
        gaps = other.only(~best.valid).multiples
        adaptable = best.adaptable and other.adaptable
        best = replace(best, multiples=best.multiples + gaps, adaptable=adaptable, parts=(*best.parts, gaps))
    return best
