"""`srme`, `demultiple` and `nmoradon`, on arrays."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis, axes_of, to_shared_unit
from pegleg._core.blocks import MACRO_GATHER, MACRO_OVERLAP
from pegleg._core.checks import Array, as_gathers, as_models, as_samples, optional_samples, require
from pegleg._core.workspace import Workspace
from pegleg._geometry.inputs import Cube, GeometryOverrides, require_positions
from pegleg._geometry.positions import positions
from pegleg._job import saved_findings
from pegleg._job.driver import find_multiples
from pegleg._job.flow import ProcessingFlow, Radon
from pegleg._job.stacking import BruteStack, velocity_rows
from pegleg._methods.frame import Separation, separate
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._preprocessing.given_water_bottom import GivenWaterBottom
from pegleg._preprocessing.overrides import Overrides
from pegleg._subtraction.controls import Subtraction
from pegleg._subtraction.given_models import given_model_multiples
from pegleg._velocity.velocities import Velocities

AFTER_A_MODEL = "velocity= follows the built-in prediction; with noise=, drop it and pipe the result into sfapexradon"
STRETCH_IS_A_RATIO = "stretch= is a ratio, and must be above 1"


@dataclass(frozen=True, kw_only=True)
class Stack:
    """The stacked `section` with its `axes`, and the velocities as `picks`: rows of midpoint, time and velocity."""

    section: Array
    axes: tuple[Axis, Axis]
    picks: Array


def midpoint_axis(places: Array) -> Axis:
    """For CMPs at these places if they are even, and else by their count."""
    step = float(places[-1] - places[0]) / max(len(places) - 1, 1)
    if step and np.abs(places - np.linspace(places[0], places[-1], len(places))).max() <= abs(step):
        return Axis(len(places), float(places[0]), step, "Midpoint")
    return Axis(len(places), 1, 1, "CMP")


def cube_of(samples: Array, axes: Sequence[Axis] | None, offset: ArrayLike | None, position: ArrayLike | None) -> Cube:
    require(axes is not None, "need axes=, to give the offsets and the shot positions")
    time, across, line = axes_of(samples, axes, 3)[:3]
    shots = to_shared_unit(line, across).values() if position is None else np.asarray(position, float)
    as_samples(shots, "position")
    return Cube(
        read=samples.reshape(-1, time.n).__getitem__,
        time=time,
        offsets=positions(offset, across, len(as_gathers(samples))),
        positions=shots,
        line_length=line.n,
        unit=across.unit,
    )


def _placed_cube(
    samples: Array,
    axes: Sequence[Axis] | None,
    offset: ArrayLike | None,
    position: ArrayLike | None,
    flow: ProcessingFlow,
) -> Cube:
    cube = cube_of(samples, axes, offset, position)
    if position is None and not (flow.geometry.flat or flow.geometry.section or cube.offsets.shape[1] == 1):
        require_positions(axes_of(samples, axes, 3)[2], "give position=, or work on the file with pegleg.process")
    return cube


def _multiples(
    samples: Array,
    axes: Sequence[Axis] | None,
    offset: ArrayLike | None,
    position: ArrayLike | None,
    flow: ProcessingFlow,
) -> tuple[Array, list[saved_findings.Entries]]:
    """Run a flow on an array, and give what was found about each line too."""
    cube = _placed_cube(samples, axes, offset, position, flow)
    result = find_multiples(cube, flow, Workspace())
    return result.multiples[np.arange(cube.count)].reshape(samples.shape), result.entries


def radon_of(
    velocity: ArrayLike,
    samples: Array,
    axes: Sequence[Axis] | None,
    flat: bool,
    offset: ArrayLike | None,
    position: ArrayLike | None,
    settings: NmoRadonSettings,
) -> Radon:
    require(axes is not None, "need axes=, to give the offsets")
    _, across, line = axes_of(samples, axes, 3)[:3]
    offsets = positions(offset, across, len(as_gathers(samples)))
    places = line.values() if position is None else np.ravel(position)
    scale = 0 if flat else 0.5 * line.d / to_shared_unit(line, across).d if position is None else 0.5
    midpoints = (np.resize(places, len(offsets))[:, None] + scale * offsets).ravel()
    if isinstance(velocity, str):
        require(velocity == "auto", f"velocity={velocity} must be auto, or rows of picks")
        return Radon(None, midpoints.__getitem__, settings)
    return Radon(Velocities.of_rows(as_samples(velocity, "velocity")), midpoints.__getitem__, settings)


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
    geometry = GeometryOverrides(flat=flat, repair=repair, section=section)
    flow = ProcessingFlow(geometry=geometry, overrides=Overrides.among(locals()), niter=niter)
    return _multiples(as_samples(data, "data"), axes, offset, position, flow)[0]


def _is_default(name: str, value: object) -> bool:
    return bool(np.array_equal(np.asarray(value), (demultiple.__kwdefaults__ or {})[name]))


def _settings(
    arguments: Mapping[str, Any], use: Mapping[str, Any] | None
) -> tuple[dict[str, Any], saved_findings.Entries | None]:
    """The arguments of `demultiple` that findings hold, with those of `use` in place of defaults; and `use`."""
    saved = None if use is None else saved_findings.checked(use, "use")
    settings = {name: value for name, value in arguments.items() if name in saved_findings.SETTINGS}
    for name, value in saved["settings"].items() if saved else ():
        if name in settings and name not in saved_findings.OF_ONE_LINE and _is_default(name, settings[name]):
            settings[name] = value
    return settings, saved


def demultiple(
    data: ArrayLike,
    noise: ArrayLike | Sequence[ArrayLike] | None = None,
    axes: Sequence[Axis] | None = None,
    *,
    strength: float | Sequence[float] = 1.0,
    tstrength: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
    length: float | None = None,
    mask: ArrayLike | None = None,
    flat: bool = False,
    niter: int | None = None,
    v0: float | None = None,
    offset: ArrayLike | None = None,
    block: int = MACRO_GATHER,
    overlap: int = MACRO_OVERLAP,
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
    velocity: ArrayLike | Literal["auto"] | None = None,
    envelope: bool | None = None,
    bottom: ArrayLike | None = None,
    use: Mapping[str, Any] | None = None,
) -> Separation:
    """Remove multiples, starting from the model `noise`, or else predicting them as `srme` does.

    Of the arguments that `srme` has, only `despike`, `deswell` and `guard` apply to a given model.

    Args:
        noise: predicted multiples to start from, in place of the built-in prediction; one model, or a list of them
        strength: 0 only subtracts the matched model, 1 is safe for the primaries, and 2 or 3 is aggressive; or one
            value for each time in `tstrength`
        tstrength: times below the water bottom, in seconds, at which the values of `strength` hold
        window: seconds and traces of the smallest window in which the model is matched; by default five dominant
            periods and 28 traces
        length: of the matching filters, in seconds; by default one dominant period
        niter: passes of the prediction; by default until it converges, at most 12
        velocity: as for `nmoradon`, whose transform then takes what is left at the far offsets
        bottom: as `floor`, shot by shot: rows of a shot's number, from 1, and its time
        use: the `findings` of an earlier result; their settings stand for the arguments that keep their defaults

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data, and the `findings`.

    References:
        A. Guitton, Multidimensional multiple attenuation in complex geology: illustration on the Sigsbee2B dataset,
        Stanford Exploration Project report 115.
    """
    settings, saved = _settings(locals(), use)
    samples = as_samples(data, "data")
    (taper,) = optional_samples(samples, mask=mask)
    picks = None if bottom is None else GivenWaterBottom.of_rows(np.asarray(bottom, float), "bottom")
    overrides = Overrides.among(settings | {"water_bottom": picks})
    subtraction = Subtraction.among(settings)
    if noise is not None:
        overrides.require_none_for_prediction()
        require(use is None and bottom is None, "use= and bottom= serve the built-in prediction; drop them or noise=")
        require(velocity is None, AFTER_A_MODEL)
        require(axes or not subtraction.needs_the_time_axis, "tstrength=, window= and length= need axes=")
        time = axes[0] if axes else Axis(samples.shape[-1])
        method = functools.partial(given_model_multiples, controls=subtraction, time=time, guard=guard)
        arguments = method, samples, as_models(noise, samples), None, taper, block, overlap
        return Separation(**separate(*arguments, despike=despike, deswell=deswell, coarse=True))
    far = NmoRadonSettings(far_only=True)
    flow = ProcessingFlow(
        geometry=GeometryOverrides(flat=settings["flat"], repair=settings["repair"], section=settings["section"]),
        overrides=overrides,
        saved=saved,
        niter=settings["niter"],
        subtraction=subtraction,
        radon=None if velocity is None else radon_of(velocity, samples, axes, settings["flat"], offset, position, far),
        mask=None if taper is None else taper.reshape(-1, samples.shape[-1]).__getitem__,
    )
    removed, entries = _multiples(samples, axes, offset, position, flow)
    changed = {name: value for name, value in settings.items() if not _is_default(name, value)}
    return Separation(primaries=samples - removed, removed=removed, findings=saved_findings.document(changed, entries))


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
    samples = as_samples(data, "data")
    radon = radon_of(velocity, samples, axes, flat, offset, position, NmoRadonSettings(start=start, qcut=qcut))
    flow = ProcessingFlow(geometry=GeometryOverrides(flat=flat, section=False), predicts=False, radon=radon)
    removed, _ = _multiples(samples, axes, offset, position, flow)
    return Separation(primaries=samples - removed, removed=removed)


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
    samples = as_samples(data, "data")
    require(stretch > 1, STRETCH_IS_A_RATIO)
    radon = radon_of(velocity, samples, axes, flat, offset, position, NmoRadonSettings())
    geometry, overrides = GeometryOverrides(flat=flat, section=False), Overrides(v0=v0, floor=floor)
    flow = ProcessingFlow(geometry=geometry, overrides=overrides, predicts=False, radon=radon)
    stack = BruteStack.of(_placed_cube(samples, axes, offset, position, flow), flow, Workspace())
    return Stack(
        section=np.concatenate(list(stack.traces(stretch))),
        axes=(stack.line.recording.time, midpoint_axis(stack.places)),
        picks=velocity_rows(stack.line, stack.velocities, radon),
    )
