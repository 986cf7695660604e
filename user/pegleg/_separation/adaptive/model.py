"""A model of the multiples in a block of gathers, as the subtraction takes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import Any

import numpy as np

from pegleg._core.checks import Array


@dataclass(frozen=True)
class MultipleModel:
    """The `multiples`, as (gathers, traces, samples), with zeros on the traces where the model is not valid.

    `error` has the place, the dips and the size of what may be wrong with them, but not its waveform. `guessed` is
    (gathers, traces): the share of the aperture by which a trace's paths reach beyond the line. Unless the model is
    `adaptable`, it is never matched to the data.

    `first_order` is the part of the multiples that has bounced once, whose errors differ from the rest's. `unmatched`
    is that part before the inverse source filter, in any scale.
    """

    multiples: Array
    error: Array | None = None
    guessed: Array | float = 0.0
    adaptable: bool = True
    first_order: Array | None = None
    unmatched: Array | None = None

    def _cubes(self) -> dict[str, Array]:
        names = ("multiples", "error", "first_order", "unmatched")
        return {name: cube for name in names if (cube := getattr(self, name)) is not None}

    @property
    def valid(self) -> Array:
        """(gathers, traces)"""
        return np.asarray(self.multiples.any(axis=2))

    def _changed(self, change: Callable[[Array], Array]) -> "MultipleModel":
        changes: dict[str, Any] = {name: change(cube) for name, cube in self._cubes().items()}
        return replace(self, **changes)

    def only(self, valid: Array) -> "MultipleModel":
        """With zeros on all but these (gathers, traces)."""
        return self if valid.all() else self._changed(lambda cube: cube * valid[..., None])

    def part(self, samples: tuple[EllipsisType, slice]) -> "MultipleModel":
        return self._changed(lambda cube: cube[samples].copy())

    def rows(self, traces: slice) -> "MultipleModel":
        guessed = np.broadcast_to(self.guessed, self.multiples.shape[:2])[:, traces]
        return replace(self._changed(lambda cube: cube[:, traces]), guessed=guessed)

    def as_one_gather(self) -> "MultipleModel":
        """For a section, whose gathers have one trace each."""
        return replace(self._changed(lambda cube: cube.swapaxes(0, 1)), guessed=np.transpose(self.guessed))


def first_valid(models: Sequence[MultipleModel]) -> MultipleModel:
    """One model that has, on each trace, the first of these that is valid there."""
    best = models[0]
    for other in models[1:]:
        gaps = ~best.valid
        cubes: dict[str, Any] = best._cubes()
        for name, cube in other.only(gaps)._cubes().items():
            cubes[name] = cube + cubes.get(name, 0)
        guessed = np.where(gaps, other.guessed, best.guessed)
        best = MultipleModel(**cubes, guessed=guessed, adaptable=best.adaptable and other.adaptable)
    return best
