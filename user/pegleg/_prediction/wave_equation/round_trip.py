"""Predict multiples by sending the recorded wavefield down to a migrated image and back."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis, axes_of, to_shared_unit
from pegleg._core.blocks import spans
from pegleg._core.checks import Array, as_gathers, as_samples, log, require, require_positive, require_size
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import sinc_weights
from pegleg._core.mutes import live_samples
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
from pegleg._preprocessing.offset_interpolation import interpolate_offsets

#: Shots that go down together, on one grid.
SHOTS_TOGETHER = 24
_GROUP = 8  # frequencies stepped together
#: Traces rebuilt on the far side of a source, so that the field does not end at the nearest bounce points.
_PAST_THE_SOURCE = 12


def _extended(gather: Array, across: Axis, time: Axis, velocity: float) -> tuple[Array, Array]:
    """The gather with its near offsets rebuilt and both ends tapered; and its offsets."""
    step, offsets = abs(across.d), across.values()
    low, high = min(offsets.min(), -_PAST_THE_SOURCE * step), max(offsets.max(), _PAST_THE_SOURCE * step)
    target = offsets.min() + step * np.arange(
        -math.ceil((offsets.min() - low) / step), math.ceil((high - offsets.min()) / step) + 1
    )
    one_sided = offsets.min() * offsets.max() >= 0
    filled = interpolate_offsets(
        gather, *((np.abs(offsets), np.abs(target)) if one_sided else (offsets, target)), time, velocity
    )
    inside = np.minimum(target - target[0], target[-1] - target) / step
    return filled * ramp(inside, -1, 10).astype(np.float32)[:, None], target


def wemult(
    data: ArrayLike,
    image: ArrayLike,
    velocity: ArrayLike,
    axes: Sequence[Axis] | None = None,
    image_axes: Sequence[Axis] | None = None,
    velocity_axes: Sequence[Axis] | None = None,
    *,
    zmax: float | None = None,
    nref: int = 3,
    fmax: float | None = None,
) -> Array:
    """Predict the surface multiples of shots by one more round trip through an image.

    Args:
        image: the reflectivity, as from dsrmig (required)
        image_axes: the image's axes: depth, then distance
        zmax: depth of the deepest reflector of the round trip; by default the bottom of the image

    Returns:
        An array of the data's shape. Its times are right; its wavelet and amplitudes carry those of the image.

    References:
        Guo, Kim, Sen, Xu, Xie and Wang, Removing surface-related multiples just got better.
    """
    samples, reflectivity = as_samples(data, "data"), as_samples(image, "image")
    require(
        axes is not None and image_axes is not None and reflectivity.ndim == 2,
        "need axes=, and a 2-D image with image_axes=",
    )
    time, across, shots = axes_of(samples, axes, 3)[:3]
    require(across.n > 1 and across.d and samples.ndim <= 3, "need one line of gathers with regular offsets (n2, d2)")
    model, depth, line = checked_velocity(velocity, velocity_axes, across)
    levels, midpoints = axes_of(reflectivity, image_axes, 2, "image_axes")[:2]
    require(
        np.allclose([levels.o, levels.d], [depth.o, depth.d]) and levels.n <= depth.n,
        "the image must have the velocity's o1 and d1, and no more depths",
    )
    require_positive(zmax=zmax, **{"the image's d2": midpoints.d})
    count = min(levels.n, levels.n if zmax is None else int(zmax / depth.d) + 1)
    reflectivity = reflectivity[:, :count] * (1 if zmax is None else ramp(np.arange(count), count, count - 8))
    fmax = default_fmax(time, model, depth.d) if fmax is None else fmax
    log.info("fmax=%.3g", fmax)
    # A multiple may be as late as the record plus the round trip, and must not wrap round.
    delayed = Axis(time.n + math.ceil(2.5 * count * depth.d * (1 / model[:, :count]).mean() / time.d), 0.0, time.d)
    band = Band.of(delayed, 1 / model.T[:count], depth.d, fmax)
    gathers, sources, step = as_gathers(samples), to_shared_unit(shots, across).values(), abs(across.d)
    require(
        sources.max() >= line.o and sources.min() <= line.values()[-1],
        "the shots lie outside the velocity; check o3 of the data and o2 of the velocity",
    )

    def predict(part: slice) -> Array:
        filled = [_extended(gather, across, time, float(model[:, 0].mean())) for gather in gathers[part]]
        target, beside = filled[0][1], STRIP + math.ceil(0.25 * count * depth.d / step)
        origin = sources[part].min() + target[0] - beside * step
        width = fft.next_fast_len(math.ceil((np.ptp(sources[part]) + np.ptp(target)) / step) + 2 * beside + 1)
        require_size(2.0 * width * len(filled) * max(_GROUP * count, len(band.bins)), "the wavefield", "lower zmax=")
        places = origin + step * np.arange(width)
        medium = Medium(
            slowness_at(model[:, :count], line, places),
            depth.d,
            nref,
            lambda values: [values[..., None, :]],
            [(2 * np.pi * fft.fftfreq(width, step)).astype(np.float32)],
            lambda field: fft.fft(field, norm="ortho"),
            lambda field: fft.ifft(field, norm="ortho", overwrite_x=True),
            edge_taper(width),
        )
        mirror = np.array([np.interp(places, midpoints.values(), row, 0, 0) for row in reflectivity.T], np.float32)
        down = np.ascontiguousarray(
            np.stack(
                [
                    fft.rfft(gather, band.size)[:, band.bins].T @ sinc_weights((source + target - origin) / step, width)
                    for (gather, _), source in zip(filled, sources[part], strict=True)
                ],
                axis=1,
            )
        )

        def trip(group: slice) -> Array:
            extrapolator, field, reflected = Extrapolator(medium, band.omega[group]), down[group], []
            for level in range(count):
                reflected.append(field * mirror[level])
                field = extrapolator.delay(field, level)
            field = reflected.pop()
            while reflected:
                field = extrapolator.delay(field, len(reflected) - 1) + reflected.pop()
            return field

        up = np.concatenate(parallel_map(trip, band.groups(_GROUP))) * -band.taper[:, None, None].astype(np.float32)
        traces = [
            sinc_weights((source + across.values() - origin) / step, width) @ up[:, index].T
            for index, source in enumerate(sources[part])
        ]
        return np.asarray(fft.irfft(np.pad(traces, ((0, 0), (0, 0), (1, 0))), band.size)[..., : time.n])

    parts = [predict(span.gathers) for span in spans(len(gathers), len(gathers), SHOTS_TOGETHER)]
    return np.asarray(np.concatenate(parts).reshape(samples.shape) * live_samples(samples), np.float32)
