"""`srme`, `demultiple` and `nmoradon`, on arrays."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pegleg._core.axis import Axis, axes_of, to_shared_unit
from pegleg._core.blocks import MACRO_GATHER, MACRO_OVERLAP
from pegleg._core.checks import Array, as_gathers, as_samples, log, optional_samples, require, require_at_least
from pegleg._core.positions import positions
from pegleg._core.workspace import Workspace
from pegleg._separation.combined.subtraction import combined_multiples, doubt_of_model
from pegleg._separation.frame import Block, Separation, separate
from pegleg._separation.radon.under_moveout import Settings
from pegleg._survey.multiples import Part, predicted, subtracted
from pegleg._survey.overrides import Overrides
from pegleg._survey.radon import Radon, followed_by_radon, radon_multiples
from pegleg._survey.recording import Recording, cube_recordings
from pegleg._survey.velocities import Velocities

AFTER_A_MODEL = "velocity= follows the built-in prediction; with noise=, drop it and pipe the result into sfapexradon"


def _on_array(
    parts: Callable[[Recording], Iterator[Part]],
    samples: Array,
    axes: Sequence[Axis] | None,
    flat: bool,
    offset: ArrayLike | None,
    position: ArrayLike | None,
    repair: bool,
    section: bool | None,
) -> Array:
    require(axes is not None, "need axes=, to give the offsets and the shot positions")
    time, across, line = axes_of(samples, axes, 3)[:3]
    offsets = positions(offset, across, len(as_gathers(samples)))
    shots = to_shared_unit(line, across).values() if position is None else np.asarray(position, float)
    as_samples(shots, "position")
    traces, multiples = samples.reshape(-1, time.n), np.zeros_like(samples)
    for recording in cube_recordings(
        traces.__getitem__, time, offsets, None if flat else shots, line.n, repair, section
    ):
        for part in parts(recording):
            multiples.reshape(-1, time.n)[part.numbers] = part.multiples
    return multiples


def _radon(
    velocity: ArrayLike,
    samples: Array,
    axes: Sequence[Axis] | None,
    flat: bool,
    offset: ArrayLike | None,
    position: ArrayLike | None,
    settings: Settings,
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
) -> Array:
    """Predict the surface multiples of a 2-D line of shots as recorded, or with `flat` of each gather alone.

    Axis 2 is the offset, receiver less source, along the direction in which axis 3 measures the shots. What is found
    in the data goes to the logger `pegleg`, and the arguments from `repair` on override it.

    Args:
        niter: convolutions; 1 is the papers' single autoconvolution, with the wavelet squared, and more give
            multiples that are matched to the data

    Returns:
        An array of the data's shape.
    """
    samples = as_samples(data, "data")
    require_at_least(1, niter=niter)
    overrides = Overrides.among(locals())
    return _on_array(
        lambda recording: predicted(recording, niter, overrides, Workspace()),
        samples,
        axes,
        flat,
        offset,
        position,
        repair,
        section,
    )


def demultiple(
    data: ArrayLike,
    noise: ArrayLike | None = None,
    axes: Sequence[Axis] | None = None,
    *,
    strength: float = 1.0,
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
) -> Separation:
    """Remove multiples, starting from the model `noise`, or else predicting them as `srme` does.

    Of the arguments that `srme` has, only `despike`, `deswell` and `guard` apply to a given model.

    Args:
        noise: predicted multiples to start from, in place of the built-in prediction
        strength: the dial: 0 only subtracts the matched model, 0.5 is gentle, 2 is aggressive
        niter: passes of the prediction; by default until it converges, at most 12
        velocity: as for `nmoradon`, whose transform then takes what is left at the far offsets

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data.

    References:
        A. Guitton, Multidimensional multiple attenuation in complex geology: illustration on the Sigsbee2B dataset,
        Stanford Exploration Project report 115.
    """
    samples = as_samples(data, "data")
    model, taper = optional_samples(samples, noise=noise, mask=mask)
    require_at_least(0, strength=strength)
    overrides = Overrides.among(locals())

    def adapted(ready: Block) -> dict[str, Array]:
        if guard and (doubt := doubt_of_model(ready)):
            log.warning("where the model %s, nothing is removed; check noise=, or give guard=n", doubt)
            return {"removed": np.zeros_like(ready.data)}
        return {"removed": combined_multiples(ready, strength)}

    def parts(recording: Recording) -> Iterator[Part]:
        read = None if taper is None else taper.reshape(-1, samples.shape[-1]).__getitem__
        found = subtracted(
            recording, niter, overrides, Workspace(), strength=strength, mask=read, block=block, overlap=overlap
        )
        if velocity is None:
            return found
        radon = _radon(velocity, samples, axes, flat, offset, position, Settings(far_only=True))
        return followed_by_radon(found, recording, radon, overrides, Workspace(), read)

    if model is not None:
        overrides.require_none_for_prediction()
        require(velocity is None, AFTER_A_MODEL)
        return Separation(
            **separate(
                adapted, samples, [model], None, taper, block, overlap, despike=despike, deswell=deswell, coarse=True
            )
        )
    require_at_least(1, niter=niter)
    removed = _on_array(parts, samples, axes, flat, offset, position, repair, section)
    return Separation(primaries=samples - removed, removed=removed)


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

    The multiples are modelled under normal moveout, and subtracted from the data as they are.

    Args:
        velocity: auto; rows of time and stacking velocity; or rows of midpoint, time and velocity
        flat: whether each gather is a midpoint gather, rather than a shot of a line
        start: time above which nothing is touched; by default that of the sea floor's first multiple
        qcut: moveout at the farthest offset from which an event is a multiple; by default what the offsets resolve

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data.
    """
    samples = as_samples(data, "data")
    radon = _radon(velocity, samples, axes, flat, offset, position, Settings(start=start, qcut=qcut))

    def parts(recording: Recording) -> Iterator[Part]:
        return radon_multiples(recording, radon, Overrides(), Workspace(), None)

    removed = _on_array(parts, samples, axes, flat, offset, position, True, False)
    return Separation(primaries=samples - removed, removed=removed)
