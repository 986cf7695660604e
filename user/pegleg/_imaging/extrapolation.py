"""Split-step one-way extrapolation with several reference velocities.

One leg carries a wavefield; two legs, source and receiver, make the double square root.
"""

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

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
#: The time of the latest reflection, as a multiple of the longest straight down and back.
_OBLIQUE = 1.25
#: The most levels in one step.
_LONGEST_STEP = 8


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
        longest = max(time.n + max(time.o, 0) / time.d, _OBLIQUE * 2 * dz * slowness.sum(axis=0).max() / time.d)
        size = fft.next_fast_len(int(longest) + 8, real=True)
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

    `wavenumbers` has one array for each leg, over the grid that the unitary `to_k` gives. A *step* is a range of the
    levels of `slowness`, which are `dz` apart. `taper` is what one level leaves of the field.
    """

    slowness: Array
    dz: float
    nref: int
    legs: Callable[[Array], Sequence[Array]]
    wavenumbers: Sequence[Array]
    to_k: Callable[[Array], Array]
    from_k: Callable[[Array], Array]
    taper: Array
    _chosen: dict[range, list[float]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        require_at_least(1, nref=self.nref)

    def steps(self, omega: float) -> Iterator[range]:
        """Cover all levels with steps of up to a quarter of this frequency's wavelength in their slowest rock."""
        phases, top = omega * self.dz * self.slowness.max(axis=1), 0
        while top < len(phases):
            count = max(int(np.searchsorted(np.cumsum(phases[top : top + _LONGEST_STEP]), np.pi / 2)), 1)
            yield range(top, top := top + count)

    def _choose(self, row: Array) -> list[float]:
        base = self.slowness[0].max()  # so that the water is a rung
        rungs = np.log(row / base) / math.log(_RUNG)
        # The commonest value, then each time the one that is furthest from those chosen.
        chosen = [float(np.rint(np.median(rungs)))]
        while len(chosen) < self.nref:
            distance = np.abs(rungs[:, None] - chosen).min(axis=1)
            if distance.max() < 1:
                break
            chosen.append(float(np.rint(rungs[np.argmax(distance)])))
        return [float(base * _RUNG**rung) for rung in sorted(chosen)]

    def references(self, step: range) -> list[tuple[float, Array | float]]:
        """Reference slownesses for a step, each with its weight over the grid."""
        row = self.slowness[step.start : step.stop].mean(axis=0)
        levels = self._chosen.get(step) or self._chosen.setdefault(step, self._choose(row))
        views = self.legs(row.astype(np.float32))
        mean = sum(views) / len(views)
        past: list[Array | float] = [
            1.0,
            *(np.clip((mean - low) / (high - low), 0, 1) for low, high in itertools.pairwise(levels)),
            0.0,
        ]
        return [(level, past[k] - past[k + 1]) for k, level in enumerate(levels)]


class Extrapolator:
    """Steps fields of shape (frequencies, ..., grid) through a medium. Not for two threads at once.

    A step down, which moves events to earlier times, is `diffracted` and then multiplied by its `lenses`.
    """

    def __init__(self, medium: Medium, omega: Array) -> None:
        self._medium, self._omega = medium, omega.astype(np.float32)[:, None, None]
        self._shifts: dict[tuple[float, int], Array] = {}
        self._taper = functools.cache(lambda levels: medium.taper**levels)

    def _shift(self, slowness: float, levels: int) -> Array:
        """The phase shift, less that of a vertical wave. Evanescent waves decay."""
        shift = self._shifts.pop((slowness, levels), None)
        if shift is None:
            vertical, dz = self._omega * np.float32(slowness), np.float32(levels * self._medium.dz)
            squares = [vertical**2 - k**2 for k in self._medium.wavenumbers]
            phase = dz * sum(np.sqrt(np.maximum(square, 0)) - vertical for square in squares)
            size = np.exp(-dz * np.minimum(sum(np.sqrt(np.maximum(-square, 0)) for square in squares), 20 / dz))
            shift = size * np.cos(phase) + 1j * (size * np.sin(phase))
        self._shifts[slowness, levels] = shift
        if len(self._shifts) > 3 * self._medium.nref:
            del self._shifts[next(iter(self._shifts))]
        return np.asarray(shift)

    def _parts(self, step: range) -> Iterator[tuple[Array, Array]]:
        check_stop()
        for slowness, weight in self._medium.references(step):
            yield self._shift(slowness, len(step)), weight * self._taper(len(step))

    def lenses(self, step: range) -> Sequence[Array]:
        """For each leg, the phase of a vertical wave from the top of a step to the bottom of each of its levels."""
        times = self._medium.dz * np.cumsum(self._medium.slowness[step], axis=0)
        phase = self._omega[:, 0] * times.astype(np.float32)[:, None]
        return self._medium.legs(np.cos(phase) + 1j * np.sin(phase))

    def diffracted(self, field: Array, step: range) -> Array:
        spectrum, parts = self._medium.to_k(field), []
        for shift, weight in self._parts(step):
            parts.append(self._medium.from_k(spectrum * shift))
            parts[-1] *= weight
        return functools.reduce(operator.iadd, parts)

    def undiffracted(self, field: Array, step: range) -> Array:
        """The adjoint of `diffracted`."""
        parts = (self._medium.to_k(field * weight) * shift.conj() for shift, weight in self._parts(step))
        return self._medium.from_k(functools.reduce(operator.iadd, parts))

    def delay(self, field: Array, level: int) -> Array:
        """Carry a wave across one level, in either direction, as time runs."""
        step = range(level, level + 1)
        for lens in self.lenses(step):
            field = field * lens[0].conj()
        return self.undiffracted(field, step)
