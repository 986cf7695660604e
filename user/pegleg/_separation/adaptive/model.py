"""A model of the multiples in a block of gathers, as the subtraction takes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import EllipsisType

import numpy as np

from pegleg._core.checks import Array


@dataclass(frozen=True)
class MultipleModel:
    """The `multiples`, as (gathers, traces, samples), with zeros on the traces where the model is not valid.

    `error` has the place, the dips and the size of what may be wrong with them, but not its waveform. `guessed` is
    (gathers, traces): the share of the aperture by which a trace's paths reach beyond the line. Unless the model is
    `adaptable`, it is never matched to the data.
    """

    multiples: Array
    error: Array | None = None
    guessed: Array | float = 0.0
    adaptable: bool = True

    @property
    def valid(self) -> Array:
        """(gathers, traces)"""
        return np.asarray(self.multiples.any(axis=2))

    def _changed(self, change: Callable[[Array], Array]) -> "MultipleModel":
        return replace(self, multiples=change(self.multiples), error=None if self.error is None else change(self.error))

    def only(self, valid: Array) -> "MultipleModel":
        """With zeros on all but these (gathers, traces)."""
        return self if valid.all() else self._changed(lambda cube: cube * valid[..., None])

    def part(self, samples: tuple[EllipsisType, slice]) -> "MultipleModel":
        return self._changed(lambda cube: cube[samples].copy())

    def as_one_gather(self) -> "MultipleModel":
        """For a section, whose gathers have one trace each."""
        return replace(self._changed(lambda cube: cube.swapaxes(0, 1)), guessed=np.transpose(self.guessed))


def first_valid(models: Sequence[MultipleModel]) -> MultipleModel:
    """One model that has, on each trace, the first of these that is valid there."""
    best = models[0]
    for other in models[1:]:
        gaps = ~best.valid
        filling = other.only(gaps)
        errors = [error for error in (best.error, filling.error) if error is not None]
        best = MultipleModel(
            best.multiples + filling.multiples,
            np.sum(errors, axis=0) if errors else None,
            np.where(gaps, other.guessed, best.guessed),
            best.adaptable and other.adaptable,
        )
    return best
