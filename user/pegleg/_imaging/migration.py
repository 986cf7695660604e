"""Split-step double-square-root migration, angle gathers, and demigration.

The survey is sunk in midpoint and half-offset. Reciprocity makes the field even in the half-offset, so
only positive ones are kept, at (j + 1/2) dx, and a cosine transform stands for the Fourier transform.

Each frequency sinks by a quarter of its wavelength at a time. At the depths between, the field is interpolated linearly
once the phase of a vertical wave is taken out of it.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, sparse

from pegleg._backend.threads import parallel_map, serial_blas, thread_count
from pegleg._core.axis import Axis, axes_of, to_shared_unit
from pegleg._core.blocks import spans
from pegleg._core.checks import Array, as_samples, log, require, require_at_least, require_size
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import sinc_weights
from pegleg._core.workspace import Store, Workspace
from pegleg._imaging.extrapolation import (
    STRIP,
    Band,
    Extrapolator,
    Medium,
    checked_velocity,
    default_fmax,
    edge_taper,
    slowness_at,
)

_GROUP = 4  # frequencies stepped together
#: Depths that all threads step through before their images are summed.
_SLAB = 32
#: Shots that are transformed together.
_SHOTS = 8
#: Copies of a wavefield that a step holds, beside its phase shifts.
_FIELDS = 8

#: Gives the shots from one number to another, in rising order.
Shots = Callable[[int, int], Array]


@dataclass(frozen=True, kw_only=True)
class Migration:
    """`image` is (midpoints, depths); `angles`, if asked for, is (midpoints, angles, depths)."""

    image: Array
    axes: tuple[Axis, Axis]
    angles: Array | None = None
    angle_axes: tuple[Axis, Axis, Axis] | None = None


def _cosine(field: Array, kind: int) -> Array:
    return np.asarray(
        fft.dct(field.view(np.float32), kind, axis=-2, norm="ortho", overwrite_x=kind == 3).view(np.complex64)
    )


class Survey:
    """The linear operator between shots on `axes` and an image."""

    def __init__(
        self,
        axes: Sequence[Axis],
        velocity: ArrayLike,
        velocity_axes: Sequence[Axis] | None,
        nref: int,
        fmax: float | None,
        workspace: Workspace,
    ) -> None:
        self._workspace = workspace
        self.time, across, shots = axes[0], axes[1], to_shared_unit(axes[2], axes[1])
        model, depth, line = checked_velocity(velocity, velocity_axes, across)
        require(across.n > 1 and across.d, "migration needs gathers with regular offsets (n2, d2)")
        step = abs(across.d)
        count = int((line.n - 1) * line.d / step + 1e-6) + 1
        self.axes = (depth, Axis(count, line.o, step, line.label or "Midpoint", line.unit))
        offsets = across.values()
        midpoints = (shots.values()[:, None] + offsets / 2 - line.o) / step
        require(
            midpoints.max() >= 0 and midpoints.min() <= count,
            "the shots lie outside the velocity; check o3 of the data and o2 of the velocity",
        )
        halves = fft.next_fast_len(math.ceil(np.abs(offsets).max() / 2 / step) + STRIP, real=True)
        self._grid = (halves, fft.next_fast_len(count + 2 * STRIP))
        require_size(
            float(halves) * self._grid[1] * max(depth.n, 40 * _GROUP),
            "the wavefield",
            "window the velocity or the offsets",
        )

        # Sources and receivers fall half-way between midpoints.
        slowness = slowness_at(
            model, line, line.o + step * (np.arange(self._grid[1] + 2 * halves - 1) - STRIP - halves + 0.5)
        )
        fmax = default_fmax(self.time, model, depth.d) if fmax is None else fmax
        self._band = Band.of(self.time, slowness, depth.d, fmax)
        log.info(
            "fmax=%.3g: %d frequencies on %d half-offsets by %d midpoints", fmax, len(self._band.bins), *self._grid
        )
        kh = (np.pi / (halves * step) * np.arange(halves, dtype=np.float32))[:, None]
        km = (2 * np.pi * fft.fftfreq(self._grid[1], step)).astype(np.float32)

        def legs(values: Array) -> list[Array]:
            windows = sliding_window_view(values, self._grid[1], axis=-1)
            return [windows[..., halves - 1 :: -1, :], windows[..., halves:, :]]

        self._medium = Medium(
            slowness,
            depth.d,
            nref,
            legs,
            [(km - kh) / 2, (km + kh) / 2],
            lambda field: fft.fft(_cosine(field, 2), norm="ortho", overwrite_x=True),
            lambda field: _cosine(fft.ifft(field, norm="ortho", overwrite_x=True), 3),
            edge_taper(halves, False)[:, None] * edge_taper(self._grid[1]),
        )
        self._at_zero = self._even_weights(np.zeros(1))[0, :4]
        weights = (
            self._even_weights(offsets / 2 / step)
            * ramp(np.abs(offsets), 1.02 * np.abs(offsets).max(), 0.9 * np.abs(offsets).max())[:, None]
        )
        #: For each offset: its weights on the half-offsets, and the shots' on the midpoints.
        self._halves = weights.astype(np.float32)
        self._sections = [sparse.csr_array(sinc_weights(places + STRIP, self._grid[1])) for places in midpoints.T]
        self._shape = (across.n, shots.n)
        self._weight = (self._band.taper * np.exp(-1j * self._band.omega * self.time.o)).astype(np.complex64)

    def _even_weights(self, places: Array) -> Array:
        halves = self._grid[0]
        return np.asarray(sinc_weights(places - 0.5, halves) + sinc_weights(-places - 0.5, halves))

    def _spectra(self) -> Store:
        """A row for each group of frequencies and each shot, holding (traces, _GROUP) complex numbers."""
        shape = len(self._band.groups(_GROUP)) * self._shape[1], self._shape[0], 2 * _GROUP
        self._workspace.require_storage(4.0 * math.prod(shape))
        return self._workspace.store(shape)

    def _rows(self, group: int, first: int = 0, last: int | None = None) -> slice:
        return slice(group * self._shape[1] + first, group * self._shape[1] + (last or self._shape[1]))

    def _batches(self, held: float) -> Iterator[list[tuple[int, Array]]]:
        """The number and the frequencies of as many groups as fit in memory beside `held` bytes."""
        each = 8.0 * _GROUP * (math.prod(self._grid) * (_FIELDS + 3 * self._medium.nref) + 3 * math.prod(self._shape))
        if held + each > self._workspace.room:
            log.warning("the image and one wavefield need %.2g GB, so memory= cannot be kept", (held + each) / 1e9)
        count = int(np.clip((self._workspace.room - held) // each, 1, thread_count()))
        groups = list(enumerate(self._band.omega[group] for group in self._band.groups(_GROUP)))
        return (groups[first : first + count] for first in range(0, len(groups), count))

    def _transformed(self, shots: Shots) -> Store:
        band, store = self._band, self._spectra()

        def one(shot: Array) -> Array:
            spectra = fft.rfft(shot, band.size)[:, band.bins] * self._weight
            return np.pad(spectra, ((0, 0), (0, -len(band.bins) % _GROUP))).reshape(len(shot), -1, _GROUP)

        for span in spans(self._shape[1], self._shape[1], _SHOTS):
            for group, rows in enumerate(np.moveaxis(np.stack(parallel_map(one, shots(span.first, span.last))), 2, 0)):
                store[self._rows(group, span.first, span.last)] = np.ascontiguousarray(rows).view(np.float32)
        return store

    def migrate(self, shots: Shots, kept: int = 4) -> Array:
        """(depths, the first `kept` half-offsets, midpoints)"""
        store, (depth, line) = self._transformed(shots), self.axes
        total, imaged = np.zeros((depth.n, kept, line.n), np.float32), np.s_[..., :kept, STRIP : STRIP + line.n]

        def sink(group: int, omega: Array) -> Iterator[Array]:
            traces = store[self._rows(group)][..., : 2 * len(omega)]
            sections = np.stack([binning.T @ traces[:, k] for k, binning in enumerate(self._sections)])
            field = np.tensordot(self._halves.T, sections, 1).astype(np.float32).view(np.complex64)
            field, extrapolator = np.moveaxis(field, 2, 0).copy(), Extrapolator(self._medium, omega)
            for step in self._medium.steps(omega[-1]):
                (of_sources, of_receivers), top = extrapolator.lenses(step), field[imaged]
                field = extrapolator.diffracted(field, step)
                yield top.real.sum(axis=0)
                change = (field[imaged] - top) / len(step)
                for source_lens, receiver_lens in zip(of_sources[:-1][imaged], of_receivers[:-1][imaged], strict=True):
                    top += change
                    yield (top * source_lens * receiver_lens).real.sum(axis=0)
                field *= of_sources[-1]
                field *= of_receivers[-1]

        with serial_blas():
            for batch in self._batches(total.nbytes):
                sinking = [sink(*group) for group in batch]
                for top in range(0, depth.n, _SLAB):
                    for slab in parallel_map(lambda images: list(itertools.islice(images, _SLAB)), sinking):
                        total[top : top + _SLAB] += slab
        total *= np.float32(2 / self._band.size)
        return total

    def zero_offset(self, offset_image: Array) -> Array:
        return np.ascontiguousarray(np.einsum("h,zhm->mz", self._at_zero, offset_image[:, :4]))

    def demigrate(self, image: Array) -> Iterator[Array]:
        """The shots, a few at a time."""
        band, (depth, line), store = self._band, self.axes, self._spectra()
        imaged = np.s_[..., :4, STRIP : STRIP + line.n]
        require(
            image.shape == (line.n, depth.n),
            f"the image must have n1={depth.n} n2={line.n}: the velocity's depths, and its extent every {line.d:g}",
        )

        def lift(omega: Array) -> Array:
            extrapolator, field = Extrapolator(self._medium, omega), np.zeros((len(omega), *self._grid), np.complex64)
            for step in reversed(list(self._medium.steps(omega[-1]))):
                of_sources, of_receivers = extrapolator.lenses(step)
                reflections = self._at_zero[:, None] * image.T[step, None, None]
                within = reflections[1:] * (of_sources[:-1][imaged] * of_receivers[:-1][imaged]).conj()
                lower = np.tensordot(np.arange(1, len(step), dtype=np.float32) / len(step), within, 1)
                field *= (of_sources[-1] * of_receivers[-1]).conj()
                field[imaged] += lower
                field = extrapolator.undiffracted(field, step)
                field[imaged] += reflections[0] + within.sum(axis=0) - lower
            sections = np.tensordot(self._halves, np.moveaxis(field, 0, 2).copy().view(np.float32), 1)
            traces = np.stack(
                [binning @ section for binning, section in zip(self._sections, sections, strict=True)], axis=1
            )
            return np.pad(traces, ((0, 0), (0, 0), (0, 2 * (_GROUP - len(omega)))))

        with serial_blas():
            for batch in self._batches(image.nbytes):
                for (group, _), traces in zip(batch, parallel_map(lift, [omega for _, omega in batch]), strict=True):
                    store[self._rows(group)] = traces
        for span in spans(self._shape[1], self._shape[1], _SHOTS):
            groups = [store[self._rows(k, span.first, span.last)] for k in range(len(band.groups(_GROUP)))]
            spectra = np.concatenate(groups, axis=2).view(np.complex64)[..., : len(band.bins)] * self._weight.conj()
            yield fft.irfft(np.pad(spectra, ((0, 0), (0, 0), (1, 0))), band.size)[..., : self.time.n]

    def angle_gathers(self, shots: Shots, angles: Axis) -> tuple[Array, Array]:
        """The image, and slant stacks over subsurface offset (Sava and Fomel, 2003)."""
        depth, line = self.axes
        kept = max(4, (self._grid[0] - STRIP) * 2 // 3)
        require_size(float(depth.n) * angles.n * line.n, "the angle gathers", "lower na=")
        offset_image = self.migrate(shots, kept)
        size = fft.next_fast_len(
            depth.n + math.ceil(kept * line.d * math.tan(math.radians(-angles.o)) / depth.d), real=True
        )
        kh = (
            2
            * np.pi
            * fft.rfftfreq(size, depth.d)[:, None, None]
            * np.tan(np.radians(angles.values()))[:, None]
            * line.d
        )
        half = np.arange(kept) + 0.5
        stack = (np.cos(kh * half) * ramp(half, kept, 0.6 * kept) * ramp(np.abs(kh), np.pi, 0.8 * np.pi)).astype(
            np.complex64
        )

        gathers = np.empty((line.n, angles.n, depth.n), np.float32)

        def stacked(first: int) -> None:
            spectrum = fft.rfft(offset_image[..., first : first + 32], size, axis=0)
            gathers[first : first + 32] = fft.irfft(stack @ spectrum, size, axis=0)[: depth.n].T

        with serial_blas():
            parallel_map(stacked, range(0, line.n, 32))
        return self.zero_offset(offset_image), gathers

    def migration(self, shots: Shots, gathers: bool, amax: float, na: int) -> Migration:
        if not gathers:
            return Migration(image=self.zero_offset(self.migrate(shots)), axes=self.axes)
        require_at_least(2, na=na)
        require(0 < amax <= 80, f"amax={amax} must be above 0 and at most 80 degrees")
        angles = Axis(na, -amax, 2 * amax / (na - 1), "Angle", "deg")
        image, cube = self.angle_gathers(shots, angles)
        return Migration(image=image, axes=self.axes, angles=cube, angle_axes=(self.axes[0], angles, self.axes[1]))


def dsrmig(
    data: ArrayLike,
    velocity: ArrayLike,
    axes: Sequence[Axis] | None = None,
    velocity_axes: Sequence[Axis] | None = None,
    *,
    nref: int = 3,
    fmax: float | None = None,
    gathers: bool = False,
    amax: float = 40.0,
    na: int = 81,
) -> Migration:
    """Migrate a line of shots by split-step double-square-root extrapolation.

    Args:
        gathers: also make angle gathers
        amax: greatest angle, in degrees
        na: number of angles, from -amax to amax

    Returns:
        The `image`, with the velocity's depths and its extent at the receiver interval, and its `axes`; with
        `gathers`, also `angles` and `angle_axes`.
    """
    samples = as_samples(data, "data")
    require(axes is not None and samples.ndim in (2, 3), "need shots with axes=: time, offset and shot position")
    survey = Survey(axes_of(samples, axes, 3), velocity, velocity_axes, nref, fmax, Workspace())
    shots = samples.reshape(-1, *samples.shape[-2:])
    return survey.migration(lambda first, last: shots[first:last], gathers, amax, na)


def demigrate(
    image: ArrayLike,
    velocity: ArrayLike,
    shot_axes: Sequence[Axis],
    velocity_axes: Sequence[Axis] | None = None,
    *,
    nref: int = 3,
    fmax: float | None = None,
) -> Array:
    """The adjoint of `dsrmig`.

    Args:
        image: the reflectivity, on the grid that dsrmig gives
        shot_axes: those of the shots: time, offset and shot position

    Returns:
        The shots, as (shots, traces, samples).
    """
    require(len(shot_axes) == 3, "shot_axes must be three: time, offset and shot position")
    require_size(2.0 * math.prod(axis.n for axis in shot_axes), "the shots", "model fewer at a time")
    survey = Survey(shot_axes, velocity, velocity_axes, nref, fmax, Workspace())
    return np.concatenate(list(survey.demigrate(as_samples(image, "image"))))
