"""What was found about the geometry of a line."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pegleg._core.checks import Array


@dataclass(frozen=True)
class OffsetMismatch:
    """How the headers' offsets differ from the distances between the coordinates: by a `size` added or multiplied."""

    kind: Literal["shift", "ratio", "irregular"]
    size: float = 0.0


@dataclass(frozen=True)
class Navigation:
    """The sources' `fixes` on the map in shooting order, as x + iy; which were `replaced`; and each shot's number.

    `scatter` is the r.m.s. noise that was smoothed out of the positions, and `interval` the usual one between shots.
    `used` is False if the user gave the interval instead.
    """

    fixes: Array | None = None
    replaced: Array = field(default_factory=lambda: np.zeros(0, bool))
    shot_numbers: Array = field(default_factory=lambda: np.zeros(0))
    scatter: float = 0.0
    interval: float = 0.0
    used: bool = True


@dataclass(frozen=True)
class GeometryFindings:
    #: The headers that told the shots apart, if the file's own gathers were not the shots.
    shot_keys: tuple[str, ...] = ()
    #: What the coordinates were taken for, if not for what `counit` says.
    coordinates_are: Literal["degrees", "lengths"] | None = None
    offset_mismatch: OffsetMismatch | None = None
    #: By gaps in the shots' numbers, where only those place the shots.
    missed_shots: int = 0
    navigation: Navigation = Navigation()
    #: Whether the input, which was not said to be `flat`, has one gather where a line would have many.
    is_lone_gather: bool = False
