"""Split-step one-way extrapolation with several reference velocities.

One leg carries a wavefield; two legs, source and receiver, make the double square root.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field

import numpy as np
from numpy.typing import ArrayLike

from pegleg._backend.threads import check_stop
from pegleg._core.axis import Axis, axes_of, require_velocity, to_shared_unit
from pegleg._core.checks import Array, as_samples, require, require_at_least, require_positive
from pegleg._core.filtering import ramp

#: References come from a ladder with rungs this far apart, so that their phase shifts can be reused.
_RUNG = 1.03
#: Nodes in the absorbing strip at each end of a grid.
STRIP = 20


@dataclass(frozen=True)
class Band:
    """The bins of a transform of `size` samples that are extrapolated, and their weights."""

    size: int
    bins: Array
    omega: Array
    taper: Array

    @classmethod
    def of(cls, time: Axis, slowness: Array, dz: float, fmax: float) -> "Band":
        """Long enough that the deepest reflections do not wrap round."""
        from scipy import fft

        require_positive(fmax=fmax, d1=time.d)
        longest = max(time.n + max(time.o, 0) / time.d, 2 * dz * slowness.sum(axis=0).max() / time.d)
        size = fft.next_fast_len(int(1.25 * longest) + 8, real=True)
        step = 1 / (size * time.d)
        bins = np.arange(1, max(2, min(math.ceil(fmax / step), (size + 1) // 2)))
        return cls(size, bins, 2 * np.pi * step * bins, ramp(bins * step, 1.02 * fmax, 0.8 * fmax))

    def groups(self, count: int) -> list[slice]:
        return [slice(first, first + count) for first in range(0, len(self.bins), count)]


def checked_velocity(velocity: ArrayLike, axes: Sequence[Axis] | None, like: Axis) -> tuple[Array, Axis, Axis]:
    """The model with its depth and distance axes, refused if its unit of length is not the data's."""
    model = as_samples(velocity, "velocity")
    require(axes is not None, "need velocity_axes=, to give the size of the velocity's cells")
    depth, line = described = axes_of(model, axes, 2, "velocity_axes")[:2]
    require_velocity(model, described)
    require(
        to_shared_unit(line, like).d == line.d, f"the velocity is in {line.unit} but the offsets are in {like.unit}"
    )
    return model, depth, line


def default_fmax(time: Axis, velocity: Array, dz: float) -> float:
    """The highest frequency that the depth step samples in the slowest rock, or 0.8 of Nyquist's."""
    return min(0.4 / time.d, float(velocity.min()) / (4 * dz))


def slowness_at(velocity: Array, line: Axis, places: Array) -> Array:
    """(depths, places): the slowness of each step down, continued beyond the ends of the model."""
    slowness = 1 / velocity.T.astype(float)
    slowness = (slowness + np.vstack([slowness[1:], slowness[-1:]])) / 2
    return np.array([np.interp(places, line.values(), row) for row in slowness])


def edge_taper(count: int, start: bool = True) -> Array:
    """What each step leaves of the field, so that none wraps round the ends of an axis."""
    inside = np.arange(count)[::-1]
    inside = np.minimum(inside, inside[::-1]) if start else inside
    return np.asarray(np.exp(-0.3 * np.clip(1 - inside / STRIP, 0, 1) ** 2), np.float32)


@dataclass(frozen=True)
class Medium:
    """`legs` turns values along the line into views over the field's grid, one for each leg.

    `wavenumbers` has one array for each leg, over the grid that the unitary `to_k` gives.
    """

    slowness: Array
    dz: float
    nref: int
    legs: Callable[[Array], Sequence[Array]]
    wavenumbers: Sequence[Array]
    to_k: Callable[[Array], Array]
    from_k: Callable[[Array], Array]
    taper: Array
    _known: dict[int, list[tuple[float, Array]]] = dataclass_field(default_factory=dict)

    def __post_init__(self) -> None:
        require_at_least(1, nref=self.nref)

    def references(self, depth: int) -> list[tuple[float, Array]]:
        """Reference slownesses for a step, each with its weight over the grid. They are kept if they are small."""
        found = self._known.get(depth) or self._choose(depth)
        if self.taper.size * self.nref * len(self.slowness) < 2**26:
            self._known[depth] = found
        return found

    def _choose(self, depth: int) -> list[tuple[float, Array]]:
        row = self.slowness[depth]
        base = self.slowness[0].max()  # so that the water is a rung
        rungs = np.log(row / base) / math.log(_RUNG)
        # The commonest value, then each time the one that is furthest from those chosen.
        chosen = [float(np.rint(np.median(rungs)))]
        while len(chosen) < self.nref:
            distance = np.abs(rungs[:, None] - chosen).min(axis=1)
            if distance.max() < 1:
                break
            chosen.append(float(np.rint(rungs[np.argmax(distance)])))
        levels = base * _RUNG ** np.sort(chosen)
        if len(levels) == 1:
            return [(float(levels[0]), self.taper)]
        views = self.legs(row.astype(np.float32))
        place = np.interp(sum(views) / len(views), levels, np.arange(len(levels))).astype(np.float32)
        return [
            (float(level), np.maximum(1 - np.abs(place - index), 0) * self.taper) for index, level in enumerate(levels)
        ]


class Extrapolator:
    """Steps fields of shape (frequencies, ..., grid) through a medium. Not for two threads at once."""

    def __init__(self, medium: Medium, omega: Array) -> None:
        self._medium, self._omega = medium, omega.astype(np.float32)[:, None, None]
        self._shifts: dict[float, Array] = {}

    def _shift(self, slowness: float) -> Array:
        """The phase shift, less that of a vertical wave. Evanescent waves decay."""
        shift = self._shifts.pop(slowness, None)
        if shift is None:
            vertical, dz = self._omega * np.float32(slowness), np.float32(self._medium.dz)
            squares = [vertical**2 - k**2 for k in self._medium.wavenumbers]
            phase = dz * sum(np.sqrt(np.maximum(square, 0)) - vertical for square in squares)
            size = np.exp(-dz * np.minimum(sum(np.sqrt(np.maximum(-square, 0)) for square in squares), 20 / dz))
            shift = size * np.cos(phase) + 1j * (size * np.sin(phase))
        self._shifts[slowness] = shift
        if len(self._shifts) > 3 * self._medium.nref:
            del self._shifts[next(iter(self._shifts))]
        return np.asarray(shift)

    def _lens(self, depth: int) -> Sequence[Array]:
        phase = self._omega[:, 0] * (self._medium.dz * self._medium.slowness[depth]).astype(np.float32)
        return self._medium.legs(np.cos(phase) + 1j * np.sin(phase))

    def advance(self, field: Array, depth: int) -> Array:
        """Extrapolate a wavefield from level `depth` to the next, moving events to earlier times."""
        check_stop()
        medium = self._medium
        spectrum, parts = medium.to_k(field), []
        for slowness, weight in medium.references(depth):
            parts.append(medium.from_k(spectrum * self._shift(slowness)))
            parts[-1] *= weight
        field = parts[0]
        for part in parts[1:]:
            field += part
        for lens in self._lens(depth):
            field *= lens
        return field

    def delay(self, field: Array, depth: int) -> Array:
        """The adjoint of `advance`: it carries a wave across the same step, in either direction, as time runs."""
        check_stop()
        medium = self._medium
        for lens in self._lens(depth):
            field = field * lens.conj()
        parts = [
            medium.to_k(field * weight) * self._shift(slowness).conj() for slowness, weight in medium.references(depth)
        ]
        return medium.from_k(sum(parts[1:], parts[0]))
