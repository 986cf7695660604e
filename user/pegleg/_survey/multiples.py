"""The multiples of a recording, predicted or adapted, as its own traces hold them."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import Blender, spans
from pegleg._core.checks import Array, require
from pegleg._core.mutes import changeable_samples
from pegleg._core.resampling import finer
from pegleg._core.workspace import Stage, Workspace
from pegleg._separation.band import traces_within_band
from pegleg._separation.combined.own_model import OwnModel, own_multiples
from pegleg._separation.frame import Block, separate
from pegleg._survey import section
from pegleg._survey.arrivals import onset_taper
from pegleg._survey.clean import CleanLine
from pegleg._survey.costs import Costs
from pegleg._survey.models import BLOCK, Model, Plan, model_of
from pegleg._survey.overrides import Overrides
from pegleg._survey.recording import Reader, Recording

#: The fewest shots to which a macro-gather is cut so that two fit in memory.
_FEWEST_SHOTS = 20
#: Periods above the first multiple that the subtraction sees.
_CONTEXT = 8


@dataclass(frozen=True)
class Part:
    """Some successive shots: the `numbers` of their traces, those `traces`, and the `multiples` in them."""

    shots: slice
    numbers: Array
    traces: Array
    multiples: Array


def _part(recording: Recording, shots: slice, multiples: Array | None, mask: Reader | None = None) -> Part:
    numbers = recording.trace_numbers(shots)
    traces = recording.read(numbers)
    if multiples is None:
        return Part(shots, numbers, traces, np.zeros_like(traces))
    own = recording.traces(shots, multiples) * changeable_samples(traces)
    return Part(shots, numbers, traces, own * (mask(numbers) != 0) if mask else own)


def parts_at_full_rate(
    recording: Recording, costs: Costs, shots: slice, coarse: Array | None, mask: Reader | None
) -> Iterator[Part]:
    """At the recording's rate, a few shots at a time, so that they leave room for the tasks under way."""
    count = shots.stop - shots.start
    for span in spans(count, count, max(costs.block("restoring", 4 * count) // 4, 1)):
        multiples = None if coarse is None else finer(coarse[span.gathers], costs.every, recording.time.n)
        yield _part(recording, slice(shots.start + span.first, shots.start + span.last), multiples, mask)


def _section_parts(
    recording: Recording, overrides: Overrides, workspace: Workspace, strength: float | None, mask: Reader | None
) -> Iterator[Part]:
    section.say_section()
    blocks, blender = list(spans(len(recording), len(recording), section.BLOCK, section.OVERLAP)), Blender()

    def tasks() -> Iterator[Callable[[], Array]]:
        for pings in (span.gathers for span in blocks):
            arrays = recording.cube(pings)[:, 0], recording.time, recording.geometry.offsets[pings, 0]
            taper = recording.cube(pings, mask)[:, 0] if mask else None
            yield functools.partial(section.section_multiples, *arrays, taper, overrides, strength)

    stage = Stage("subtracting", len(blocks), 200 * min(section.BLOCK, len(recording)) * recording.time.n)
    workspace.expect(stage.work)
    for span, multiples in zip(blocks, workspace.run(tasks(), len(blocks), stage), strict=True):
        yield _part(
            recording, slice(span.first, span.last - span.shared), np.stack(blender.add(span, multiples))[:, None]
        )


def _as_recorded(clean: CleanLine, model: Callable[[], OwnModel], scale: float | None) -> Array:
    """Matched multiples, or with a `scale` a plain convolution."""
    multiples = model().multiples
    return clean.restored(slice(None), multiples * (scale or onset_taper(multiples, clean.period)))


def predicted(recording: Recording, niter: int, overrides: Overrides, workspace: Workspace) -> Iterator[Part]:
    """One convolution, or with `niter` above 1 the multiples matched to the data by one filter."""
    if recording.geometry.is_section:
        yield from _section_parts(recording, overrides, workspace, None, None)
        return
    model = model_of(recording, Plan(niter, niter > 1, overrides), workspace, "restoring")
    clean, costs, read = model.clean, model.costs, model.part
    if not read:
        yield from parts_at_full_rate(recording, costs, slice(0, len(recording)), None, None)
        return
    scale = None if niter > 1 else float(np.median(clean.strength))
    require(
        scale is None or 1e-15 < scale < 1e15,
        "the square of these amplitudes is past the range of float32; scale the data, or give niter=2",
    )
    blocks, stage = costs.plan("restoring", BLOCK)
    tasks = (functools.partial(_as_recorded, clean.part(shots), read(shots), scale) for shots in blocks)
    for shots, multiples in zip(blocks, workspace.run(tasks, len(blocks), stage), strict=True):
        yield from parts_at_full_rate(recording, costs, shots, multiples, None)


def _adapted(clean: CleanLine, predicted: Callable[[], OwnModel], mask: Array | None, strength: float) -> Array:
    model = predicted()
    taper = onset_taper(model.multiples, clean.period)
    mask = taper if mask is None else taper * np.minimum(np.abs(mask), 1)
    # In deep water much of the record lies above the first multiple, and need not be worked on.
    onset = int((mask.any(axis=(0, 1)) & model.multiples.any(axis=(0, 1))).argmax())
    late = np.s_[..., max(onset - round(_CONTEXT * clean.period), 0) :]
    model, mask, data = model.part(late), mask[late].copy(), clean[:][late].copy()
    del taper

    def adapted(ready: Block) -> dict[str, Array]:
        return {"removed": own_multiples(ready, model, strength)}

    found = separate(adapted, data, [model.multiples], None, mask, len(clean), 0)["removed"]
    return clean.restored(slice(None), np.pad(found, ((0, 0), (0, 0), (clean.time.n - found.shape[2], 0))))


def _late_share(clean: CleanLine) -> float:
    """The most of the record that `_adapted` works on, but no less than it needs to cut that out."""
    first = clean.floor.first_multiple(slice(None), np.zeros(1), clean.time)[clean.share.any(axis=1)].min()
    return float(np.clip(1 - (first - _CONTEXT * clean.period) / clean.time.n, 0.4, 1))


def subtracted(
    recording: Recording,
    niter: int | None,
    overrides: Overrides,
    workspace: Workspace,
    *,
    strength: float,
    mask: Reader | None,
    block: int,
    overlap: int,
    observe: Callable[[Model], object] = lambda _: None,
) -> Iterator[Part]:
    """The multiples, adapted to the clean copy in macro-gathers of `block` shots that share `overlap`."""
    if recording.geometry.is_section:
        yield from _section_parts(recording, overrides, workspace, strength, mask)
        return
    model, blender = model_of(recording, Plan(niter, True, overrides), workspace, "subtracting"), Blender()
    costs, read = model.costs, model.part
    observe(model)
    if not read:
        yield from parts_at_full_rate(recording, costs, slice(0, len(recording)), None, None)
        return
    late = replace(costs, share=_late_share(model.clean))
    block = late.block("subtracting", block, _FEWEST_SHOTS)
    blocks, stage = list(spans(len(recording), len(recording), block, overlap)), late.stage("subtracting", block)

    def tasks() -> Iterator[Callable[[], Array]]:
        for shots in (span.gathers for span in blocks):
            each = (slice(shot, shot + 1) for shot in range(shots.start, shots.stop))
            taper = np.stack([recording.cube(own, mask)[0, :, :: costs.every].copy() for own in each]) if mask else None
            yield functools.partial(_adapted, model.clean.part(shots), read(shots), taper, strength)

    for span, multiples in zip(blocks, workspace.run(tasks(), len(blocks), stage), strict=True):
        final = slice(span.first, span.last - span.shared)
        for part in parts_at_full_rate(recording, costs, final, np.stack(blender.add(span, multiples)), mask):
            # Cleaning widens the band of the copy a little, so the band that counts is the recording's.
            part.multiples[:] = traces_within_band(part.traces, part.multiples)
            yield part
