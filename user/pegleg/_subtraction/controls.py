"""What a processor may set in the subtraction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pegleg._core.blocks import MACRO_GATHER, MACRO_OVERLAP
from pegleg._core.checks import Array, require, require_at_least, require_positive


@dataclass(frozen=True)
class Subtraction:
    """The parameters of these names. None leaves a size to the dominant period. Times are in seconds.

    The work is done in macro-gathers of `block` shots that share `overlap`.
    """

    strength: float | Sequence[float] = 1.0
    tstrength: Sequence[float] | None = None
    window: Sequence[float] | None = None
    length: float | None = None
    block: int = MACRO_GATHER
    overlap: int = MACRO_OVERLAP

    def __post_init__(self) -> None:
        strengths, times = np.ravel(self.strength), np.ravel([0.0] if self.tstrength is None else self.tstrength)
        require(
            len(strengths) == len(times) > 0,
            "several values of strength= need as many times below the water bottom in tstrength=",
        )
        require((np.diff(times) > 0).all(), "the times of tstrength= must increase")
        require_at_least(0, strength=float(strengths.min()), overlap=self.overlap)
        require_at_least(1, block=self.block)
        require_positive(length=self.length)
        if self.window is not None:
            require(
                np.shape(self.window) == (2,) and min(self.window) > 0,
                "window= must be a time and a number of traces, as in window=0.4,24",
            )

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> "Subtraction":
        return cls(**{field.name: values[field.name] for field in fields(cls) if field.name in values})

    @property
    def needs_the_time_axis(self) -> bool:
        return any(value is not None for value in (self.tstrength, self.window, self.length))

    def no_bolder_than_usual(self) -> "Subtraction":
        """Return controls with the usual sizes and a strength of at most 1; these very ones if they are such."""
        if np.max(self.strength) <= 1 and self.window is None and self.length is None:
            return self
        return replace(self, strength=np.minimum(self.strength, 1).tolist(), window=None, length=None)

    def strength_at(self, below_the_water_bottom: Array) -> Array:
        """Return the strength at these times: linear between those that were given, and constant beyond them."""
        times = np.ravel([0.0] if self.tstrength is None else self.tstrength)
        return np.asarray(np.interp(below_the_water_bottom, times, np.ravel(self.strength)), np.float32)
