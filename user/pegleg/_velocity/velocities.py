"""Stacking velocities as users give them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis, in_seconds
from pegleg._core.checks import Array, notify, require
from pegleg._core.units import METRES, LengthUnit, unit_of_speed

#: No record is this many seconds long, so a later pick is in milliseconds.
LONGEST_SECONDS = 60


@dataclass(frozen=True)
class Velocities:
    """Times in seconds and the velocities at them, for each of the rising `places`.

    A `place` is a midpoint as the data number those, an x coordinate, or the position of the shot with that ep or fldr.
    `unit` is m or ft, if the user has said so.
    """

    places: Array
    picks: Sequence[tuple[Array, Array]]
    place: str = "midpoint"
    unit: str = ""

    @classmethod
    def of_rows(cls, rows: Array, name: str = "velocity") -> "Velocities":
        """Make velocities from (picks, 3) of midpoint, time and velocity in any order, or (picks, 2) for the whole
        line."""
        require(
            rows.ndim == 2 and len(rows) and rows.shape[1] in (2, 3) and np.isfinite(rows).all(),
            f"{name} must hold pairs of time and velocity, or rows of midpoint, time and velocity",
        )
        place, time, velocity = np.pad(rows.astype(float), ((0, 0), (3 - rows.shape[1], 0))).T
        require((velocity > 0).all(), f"{name} has a velocity of {velocity.min():g}; times come before velocities")
        require(
            velocity.max() < 6 * velocity.min(),
            f"{name} has velocities from {velocity.min():g} to {velocity.max():g}; times come before velocities",
        )
        time, picks = in_seconds(time, LONGEST_SECONDS, name), []
        for at_place in (place == value for value in np.unique(place)):
            order = np.argsort(time[at_place], kind="stable")
            times, values = time[at_place][order], velocity[at_place][order]
            twice = (np.diff(times) == 0) & (np.diff(values) != 0)
            require(not twice.any(), f"{name} has two velocities at time {times[:-1][twice].max(initial=0):g}")
            picks.append((times, values))
        return cls(np.unique(place), picks)

    @classmethod
    def of_field(cls, values: Array, time: Axis, line: Axis, name: str) -> "Velocities":
        require(time.unit.lower() not in METRES, f"{name} is in depth; give r.m.s. velocities in time")
        require((values > 0).all(), f"{name} has a velocity of {values.min():g}")
        require(values.size == time.n * line.n, f"{name} must have two axes, time and midpoint")
        times, order = time.values(), np.argsort(line.values())
        times = times / (1000 if time.unit == "ms" or times.max() > LONGEST_SECONDS else 1)
        return cls(line.values()[order], [(times, column) for column in values.reshape(line.n, -1)[order]])

    def in_metres(self, offsets: LengthUnit) -> "Velocities":
        """Convert to m/s. The slowest pick tells what `unit` does not. `offsets` is the unit of the data."""
        name = unit_of_speed(min(values.min() for _, values in self.picks), self.unit)
        if not self.unit and name.endswith("ft") != (offsets.metres in (METRES["ft"], METRES["kft"])):
            notify(f"the velocities are read as {name}/s, unlike the offsets; name the unit in a heading")
        return replace(self, picks=[(times, METRES[name] * values) for times, values in self.picks], unit="m")

    @property
    def rows(self) -> Array:
        """Return the picks as `of_rows` takes them."""
        each = zip(self.places, self.picks, strict=True)
        return np.concatenate([np.column_stack([np.full(len(pair[0]), place), *pair]) for place, pair in each])

    @property
    def range(self) -> str:
        """Describe the picks' range in words, so that the user can see how they were read."""
        _, times, values = self.rows.T
        where = f", at {len(self.places)} places from {self.places[0]:.10g} to {self.places[-1]:.10g}"
        unit = f" {self.unit}/s" * bool(self.unit)
        return (
            f"velocities of {values.min():g} to {values.max():g}{unit} for times of {times.min():g} to "
            f"{times.max():g} s{where * (len(self.places) > 1)}"
        )

    def require_overlap(self, places: Array) -> None:
        noun = "shots" if self.place in ("ep", "fldr") else "midpoints"
        require(
            len(self.places) == 1 or self.places[0] <= places.max() and places.min() <= self.places[-1],
            f"the velocities are at {noun} {self.places[0]:g} to {self.places[-1]:g}, but the data at "
            f"{places.min():g} to {places.max():g}; number them alike",
        )

    def at(self, place: float, time: Axis) -> Array:
        """Linear between picks, and constant beyond them."""
        index = float(np.interp(place, self.places, np.arange(len(self.places))))
        before, after = (np.interp(time.values(), *self.picks[k]) for k in (int(index), int(np.ceil(index))))
        return np.asarray(before + index % 1 * (after - before))


@dataclass(frozen=True)
class CmpVelocities:
    """Velocities tied to a line: `places` has that of each cell in its flattened table (shots, rows)."""

    velocities: Velocities
    places: Array

    def at(self, cells: Array, time: Axis) -> Array:
        """Return the velocities for the CMP gather that has these cells."""
        return self.velocities.at(float(np.median(self.places[cells])), time)
