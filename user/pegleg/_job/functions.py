"""The programs that work on whole lines, as functions on arrays."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, as_models, as_samples, optional_samples, require
from pegleg._job.given import radon_of
from pegleg._job.line import Line
from pegleg._job.other_jobs import deconvolved, internal_multiples, predicted_multiples
from pegleg._job.preparation import prepared
from pegleg._job.settings import Settings
from pegleg._job.stacking import BruteStack, velocity_rows
from pegleg._job.stages import predict, preprocess, subtract, subtracted
from pegleg._methods.frame import Separation, separate
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._prediction.deconvolution.predictor import GappedDeconvolution
from pegleg._prediction.three_d.predictor import POINT_SOURCE
from pegleg._preprocessing.overrides import Overrides
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.given_models import GivenModels

AFTER_A_MODEL = "velocity= follows the built-in prediction; with noise=, drop it and pipe the result into sfapexradon"
STRETCH_IS_A_RATIO = "stretch= is a ratio, and must be above 1"


@dataclass(frozen=True, kw_only=True)
class Stack:
    """The stacked `section` with its `axes`, and the velocities as `picks`: rows of midpoint, time and velocity."""

    section: Array
    axes: tuple[Axis, Axis]
    picks: Array


def midpoint_axis(places: Array) -> Axis:
    """Return an axis for CMPs at these places if they are evenly spaced, and else one that counts them."""
    step = float(places[-1] - places[0]) / max(len(places) - 1, 1)
    if step and np.abs(places - np.linspace(places[0], places[-1], len(places))).max() <= abs(step):
        return Axis(len(places), float(places[0]), step, "Midpoint")
    return Axis(len(places), 1, 1, "CMP")


def array_line(data: ArrayLike, axes: Sequence[Axis] | None, **settings: Any) -> Line:
    require(axes is not None, "need axes=, to give the offsets and the shot positions")
    return replace(Line.of_array(data, axes or ()), _settings=Settings().with_given(settings))


def _array(line: Line, like: ArrayLike) -> Array:
    return line._read(line._numbers).reshape(np.shape(like))


def separated_with_models(
    data: ArrayLike, noise: Any, time: Axis | None, values: Mapping[str, Any], method: type[GivenModels] = GivenModels
) -> dict[str, Array]:
    """What `separate` gives for a user's models, under these settings."""
    samples, controls, given = as_samples(data, "data"), Subtraction.among(values), Overrides.among(values)
    given.require_none_for_prediction()
    require(
        not {"use", "bottom"} & values.keys(),
        "use= and bottom= apply only to the built-in prediction; drop either them or noise=",
    )
    require("velocity" not in values, AFTER_A_MODEL)
    require(not values.get("internal"), "internal=y follows the built-in prediction; with noise=, use sfintermult")
    require(time or not controls.needs_the_time_axis, "tstrength=, window= and length= need axes=")
    on_a_block = method(controls, time or Axis(samples.shape[-1]), given.guard)
    (taper,) = optional_samples(samples, mask=values.get("mask"))
    arguments = on_a_block, samples, as_models(noise, samples), None, taper, controls.block, controls.overlap
    return separate(*arguments, on_a_block.empty, despike=given.despike, deswell=given.deswell, coarse=True)


def srme(
    data: ArrayLike,
    axes: Sequence[Axis] | None = None,
    *,
    flat: bool = False,
    niter: int = 1,
    v0: float | None = None,
    offset: ArrayLike | None = None,
    position: ArrayLike | None = None,
    repair: bool = True,
    side: Literal["behind", "ahead"] | None = None,
    despike: bool = True,
    deswell: bool = True,
    flo: float | None = None,
    bad: int | Sequence[int] | None = None,
    balance: bool = True,
    direct: bool | None = None,
    floor: float | None = None,
    t0: float | None = None,
    tpow: float | None = None,
    guard: bool = True,
    zs: float | None = None,
    zr: float | None = None,
    section: bool | None = None,
    envelope: bool | None = None,
) -> Array:
    """Predict surface multiples from the data alone, by surface-related multiple elimination (SRME).

    At each frequency, the multiples from a source s to a receiver r are a sum over the points x where they bounce:

        M(s, r) = - w sum over x of (D A)(s, x) P(x, r)

    D is the data, P the primaries, A the sea surface's obliquity with the ghosts undone, and w the inverse of the
    source wavelet. P starts as D, and each further pass takes D - M. One pass leaves out A and w.

    The data are a 2-D line of shots as recorded, or with `flat` gathers that are each taken alone. Axis 2 is the
    offset, receiver less source, along the direction in which axis 3 measures the shots. What is found in the data
    goes to the logger `pegleg`, and the arguments from `repair` on override it.

    Args:
        niter: convolutions; 1 is the papers' single autoconvolution, with the wavelet squared, and more give
            multiples that are matched to the data

    Returns:
        An array of the data's shape.

    References:
        D. J. Verschuur, A. J. Berkhout and C. P. A. Wapenaar, 1992, Geophysics 57, 1166-1177.
        D. J. Verschuur and A. J. Berkhout, 1997, Estimation of multiple scattering by iterative inversion, part II:
        practical aspects and examples, Geophysics 62, 1596-1611.
    """
    return _array(predicted_multiples(array_line(**locals())).multiples, data)


def demultiple(
    data: ArrayLike,
    noise: ArrayLike | Sequence[ArrayLike] | None = None,
    axes: Sequence[Axis] | None = None,
    *,
    strength: float | Sequence[float] | None = None,
    tstrength: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
    length: float | None = None,
    mask: ArrayLike | None = None,
    flat: bool | None = None,
    niter: int | None = None,
    internal: bool | None = None,
    v0: float | None = None,
    offset: ArrayLike | None = None,
    block: int | None = None,
    overlap: int | None = None,
    position: ArrayLike | None = None,
    repair: bool | None = None,
    side: Literal["behind", "ahead"] | None = None,
    despike: bool | None = None,
    deswell: bool | None = None,
    flo: float | None = None,
    bad: int | Sequence[int] | None = None,
    balance: bool | None = None,
    direct: bool | None = None,
    floor: float | None = None,
    t0: float | None = None,
    tpow: float | None = None,
    guard: bool | None = None,
    zs: float | None = None,
    zr: float | None = None,
    section: bool | None = None,
    velocity: ArrayLike | Literal["auto"] | None = None,
    envelope: bool | None = None,
    bottom: ArrayLike | None = None,
    use: Mapping[str, Any] | str | os.PathLike[str] | None = None,
) -> Separation:
    """Remove multiples, starting from the model `noise`, or else predicting them as `srme` does.

    It runs `preprocess`, `predict` and `subtract` on an array. None stands for the value in `use`, or else for the
    default of sfdemultiple. Of the arguments that `srme` has, only `despike`, `deswell` and `guard` apply to a given
    model.

    Args:
        noise: predicted multiples to start from, in place of the built-in prediction; one model, or a list of them
        niter: passes of the prediction; by default until it converges, at most 12
        velocity: as for `nmoradon`, whose transform then takes what is left at the far offsets
        bottom: as `floor`, shot by shot: rows of a shot's number, from 1, and its time
        use: the `findings` of an earlier result; their settings stand for the arguments that are None

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data, and the `findings`.

    References:
        A. Guitton, Multidimensional multiple attenuation in complex geology: illustration on the Sigsbee2B dataset,
        Stanford Exploration Project report 115.
    """
    settings = {name: value for name, value in locals().items() if name not in ("data", "noise", "axes")}
    if noise is not None:
        is_axes = isinstance(noise, list | tuple) and any(isinstance(each, Axis) for each in noise)
        require(not is_axes, "the second argument is the model of the multiples; give the axes by name, as axes=")
        values = Settings().with_given(settings).values
        return Separation(**separated_with_models(data, noise, axes[0] if axes else None, values))
    clean = preprocess(array_line(data, axes, **settings))
    result = subtract(clean, predict(clean))
    primaries, removed = _array(result.primaries, data), _array(result.removed, data)
    return Separation(primaries=primaries, removed=removed, findings=result.findings)


def intermult(
    data: ArrayLike,
    axes: Sequence[Axis] | None = None,
    *,
    tpow: float = POINT_SOURCE,
    guard: bool = True,
    flat: bool = False,
    section: bool | None = None,
    v0: float | None = None,
    floor: float | None = None,
    offset: ArrayLike | None = None,
    position: ArrayLike | None = None,
) -> Array:
    """Predict internal multiples from data whose surface multiples have been removed.

    It needs no velocities and no picked horizon. In each plane wave of a shot, a multiple that turns downward at the
    time t is the data below t convolved with themselves, and correlated with the data at t.

    Args:
        tpow: power of time that makes the data decay as from a line source: 0.5, less any gain that was applied
        guard: give zeros if the model fits the data no better than chance

    Returns:
        An array of the data's shape, with the wavelet and the amplitudes of the multiples.

    References:
        H. Jakubowicz, 1998, Wave equation prediction and removal of interbed multiples, SEG Expanded Abstracts.
    """
    return _array(internal_multiples(array_line(**locals())).multiples, data)


def gapdecon(
    data: ArrayLike,
    axes: Sequence[Axis] | None = None,
    *,
    domain: Literal["taup", "time"] | None = None,
    gap: float | None = None,
    operator: float | None = None,
    white: float = 0.001,
    flat: bool = False,
    section: bool | None = None,
    v0: float | None = None,
    floor: float | None = None,
    tpow: float | None = None,
    offset: ArrayLike | None = None,
    position: ArrayLike | None = None,
) -> Separation:
    """Remove the water layer's reverberation by gapped predictive deconvolution.

    The operators are designed on a clean copy of the data, and what they predict is subtracted from the data.

    Args:
        domain: taup to deconvolve the plane waves of each gather, or time for its traces; by default taup if the
            data have offsets
        gap: the prediction distance in seconds, at vertical incidence; by default one dominant period less than the
            two-way time through the water, which is tracked along the line
        operator: its length in seconds; by default three dominant periods
        white: prewhitening, as a share of the zero lag of the autocorrelation

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data.

    References:
        K. L. Peacock and S. Treitel, 1969, Predictive deconvolution: theory and practice, Geophysics 34, 155-169.
    """
    geometry = {"flat": flat, "section": section, "offset": offset, "position": position}
    line = array_line(data, axes, v0=v0, floor=floor, tpow=tpow, **geometry)
    result = deconvolved(line, GappedDeconvolution(domain, gap, operator, white))
    return Separation(primaries=_array(result.primaries, data), removed=_array(result.removed, data))


def nmoradon(
    data: ArrayLike,
    velocity: ArrayLike | Literal["auto"],
    axes: Sequence[Axis] | None = None,
    *,
    flat: bool = True,
    offset: ArrayLike | None = None,
    position: ArrayLike | None = None,
    start: float | None = None,
    qcut: float | None = None,
) -> Separation:
    """Remove what is slower than the primaries by the parabolic Radon transform, as `sfapexradon velocity=` does.

    The multiples are modelled after NMO, and subtracted from the data as they are.

    Args:
        velocity: auto; rows of time and stacking velocity; or rows of midpoint, time and velocity
        flat: whether each gather is a CMP gather, rather than a shot of a line
        start: time above which nothing is touched; by default that of the water bottom's first multiple
        qcut: moveout at the farthest offset from which an event is a multiple; by default what the offsets resolve

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data.
    """
    line = array_line(data, axes, velocity=velocity, flat=flat, offset=offset, position=position, section=False)
    work = prepared(line, predicts=False)
    radon = radon_of(line._source, work.settings.values, NmoRadonSettings(start=start, qcut=qcut))
    result = subtracted(work, [], radon)
    return Separation(primaries=_array(result.primaries, data), removed=_array(result.removed, data))


def brutestack(
    data: ArrayLike,
    velocity: ArrayLike | Literal["auto"] = "auto",
    axes: Sequence[Axis] | None = None,
    *,
    flat: bool = False,
    stretch: float = 1.6,
    v0: float | None = None,
    floor: float | None = None,
    offset: ArrayLike | None = None,
    position: ArrayLike | None = None,
) -> Stack:
    """Sort a line of shots to CMPs, apply normal moveout to a clean copy of them, and stack.

    Args:
        velocity: auto; rows of time and stacking velocity; or rows of midpoint, time and velocity
        flat: whether each gather is a CMP gather, rather than a shot of a line
        stretch: the ratio by which NMO may stretch a wavelet before it is muted

    Returns:
        A `Stack`: the section, its axes and the velocities.
    """
    require(stretch > 1, STRETCH_IS_A_RATIO)
    geometry = {"flat": flat, "offset": offset, "position": position, "section": False}
    stack = BruteStack.of(array_line(data, axes, velocity=velocity, v0=v0, floor=floor, **geometry))
    return Stack(
        section=np.concatenate(list(stack.traces(stretch))),
        axes=(stack.line.recording.time, midpoint_axis(stack.places)),
        picks=velocity_rows(stack.line, stack.velocities, stack.radon),
    )
