"""Split-step double-square-root migration, angle gathers, and demigration.

The survey is sunk in midpoint and half-offset. Reciprocity makes the field even in the half-offset, so
only positive ones are kept, at (j + 1/2) dx, and a cosine transform stands for the Fourier transform.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, sparse

from pegleg._backend.threads import parallel_map, serial_blas, thread_count
from pegleg._core.axis import Axis, axes_of, to_shared_unit
from pegleg._core.checks import Array, as_samples, log, require, require_at_least, require_size
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import sinc_weights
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
    ) -> None:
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
        sections = [
            sparse.kron(weight[None], sparse.csr_array(sinc_weights(places + STRIP, self._grid[1])), "csr")
            for weight, places in zip(weights.astype(np.float32), midpoints.T, strict=True)
        ]
        #: From the grid to the traces, ordered by offset and then by shot.
        self._to_traces = sparse.vstack(sections, "csr")
        self._shape = (across.n, shots.n)
        self._weight = (self._band.taper * np.exp(-1j * self._band.omega * self.time.o)).astype(np.complex64)

    def _even_weights(self, places: Array) -> Array:
        halves = self._grid[0]
        return np.asarray(sinc_weights(places - 0.5, halves) + sinc_weights(-places - 0.5, halves))

    def migrate(self, data: Array, kept: int = 4) -> Array:
        """(depths, the first `kept` half-offsets, midpoints)"""
        band, (depth, line) = self._band, self.axes
        spectra = np.stack(
            [fft.rfft(section, band.size)[:, band.bins] * self._weight for section in data.swapaxes(0, 1)]
        )
        spectra = spectra.reshape(-1, len(band.bins))

        def sink(group: slice) -> Array:
            field = np.ascontiguousarray((self._to_traces.T @ spectra[:, group]).T).reshape(-1, *self._grid)
            extrapolator, image = (
                Extrapolator(self._medium, band.omega[group]),
                np.empty((depth.n, kept, line.n), np.float32),
            )
            for level in range(depth.n):
                image[level] = field[:, :kept, STRIP : STRIP + line.n].real.sum(axis=0)
                field = extrapolator.advance(field, level)
            return image

        groups, total = band.groups(_GROUP), np.zeros((depth.n, kept, line.n), np.float32)
        for first in range(0, len(groups), 2 * thread_count()):
            for image in parallel_map(sink, groups[first : first + 2 * thread_count()]):
                total += image
        return total * np.float32(2 / band.size)

    def zero_offset(self, offset_image: Array) -> Array:
        return np.ascontiguousarray(np.einsum("h,zhm->mz", self._at_zero, offset_image[:, :4]))

    def demigrate(self, image: Array) -> Array:
        band, (depth, line) = self._band, self.axes

        def lift(group: slice) -> Array:
            extrapolator = Extrapolator(self._medium, band.omega[group])
            field = np.zeros((len(band.omega[group]), *self._grid), np.complex64)
            for level in range(depth.n - 1, -1, -1):
                field = extrapolator.delay(field, level)
                field[:, :4, STRIP : STRIP + line.n] += self._at_zero[:, None] * image[:, level]
            return np.asarray(self._to_traces @ field.reshape(len(field), -1).T)

        spectra = (np.hstack(parallel_map(lift, band.groups(_GROUP))) * self._weight.conj()).reshape(*self._shape, -1)
        return np.stack(
            [fft.irfft(np.pad(section, ((0, 0), (1, 0))), band.size)[:, : self.time.n] for section in spectra], axis=1
        )

    def angle_gathers(self, data: Array, angles: Axis) -> tuple[Array, Array]:
        """The image, and slant stacks over subsurface offset (Sava and Fomel, 2003)."""
        depth, line = self.axes
        kept = max(4, (self._grid[0] - STRIP) * 2 // 3)
        require_size(float(depth.n) * angles.n * line.n, "the angle gathers", "lower na=")
        offset_image = self.migrate(data, kept)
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

        def stacked(first: int) -> Array:
            spectrum = fft.rfft(offset_image[..., first : first + 32], size, axis=0)
            return np.asarray(fft.irfft(stack @ spectrum, size, axis=0)[: depth.n].T)

        with serial_blas():
            return self.zero_offset(offset_image), np.concatenate(parallel_map(stacked, range(0, line.n, 32)))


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
    survey = Survey(axes_of(samples, axes, 3), velocity, velocity_axes, nref, fmax)
    shots = samples.reshape(-1, *samples.shape[-2:])
    if not gathers:
        return Migration(image=survey.zero_offset(survey.migrate(shots)), axes=survey.axes)
    require_at_least(2, na=na)
    require(0 < amax <= 80, f"amax={amax} must be above 0 and at most 80 degrees")
    angles = Axis(na, -amax, 2 * amax / (na - 1), "Angle", "deg")
    image, cube = survey.angle_gathers(shots, angles)
    return Migration(image=image, axes=survey.axes, angles=cube, angle_axes=(survey.axes[0], angles, survey.axes[1]))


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
    survey, samples = Survey(shot_axes, velocity, velocity_axes, nref, fmax), as_samples(image, "image")
    depth, line = survey.axes
    require(
        samples.shape == (line.n, depth.n),
        f"the image must have n1={depth.n} n2={line.n}: the velocity's depths, and its extent every {line.d:g}",
    )
    return survey.demigrate(samples)
