"""What every separation takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pegleg._core.blocks import blockwise
from pegleg._core.checks import Array, as_gathers, notify
from pegleg._core.mutes import changeable_samples, live_samples
from pegleg._core.resampling import decimated, decimation_for, upsampled
from pegleg._core.statistics import normalised, rescaled, signal_edge
from pegleg._methods.band import within_band
from pegleg._preprocessing.spikes import despiked
from pegleg._preprocessing.swell import SAMPLE, SwellFilter, without_biases

#: The squared correlation from which a model is taken to hold the low-frequency noise.
_MODELLED = 0.25


@dataclass(frozen=True, kw_only=True)
class Separation:
    """float32 arrays of the data's shape, with `primaries + removed` equal to the data.

    `findings` are None, or with the built-in prediction a dict that `use=` takes and `json.dump` saves.
    """

    primaries: Array
    removed: Array
    findings: Any = None


@dataclass(frozen=True, kw_only=True)
class Block:
    """Gathers ready for a method, as (gathers, traces, samples), each array scaled to a peak near 1."""

    gathers: slice
    data: Array
    #: The data were divided by 2 to this power.
    exponent: int
    models: list[Array]
    signal: Array | None
    #: Samples outside mutes and dead traces.
    live: Array
    #: Live samples that may change: some model is not empty there, and the mask is not zero.
    active: Array
    #: The arrays hold every so many of the data's samples.
    decimation: int = 1


def _clean_copies(data: Array, others: list[Array], despike: bool, deswell: bool) -> tuple[Array, int, list[Array]]:
    """The data and their exponent, and the models, all scaled and without the noise that the fits should not see."""
    if despike:
        (data, spiky), others = despiked(data), [despiked(other)[0] for other in others]
        if spiky:
            notify("spikes are left out of the fits (despike=n)")
    (data, exponent), others = normalised(data), [normalised(other)[0] for other in others]
    if deswell:
        level, biased = without_biases(data)
        some = slice(max(0, len(data) // 2 - SAMPLE // 2), len(data) // 2 + SAMPLE // 2 + 1)
        swell = SwellFilter.found_in([level[some]])
        calm = swell.removed_from(level)
        # What a model holds is not noise but the target, as ground roll may be.
        if (biased or swell) and not any(_alike((data - calm)[some], other[some], swell) for other in others[:1]):
            notify("a bias or swell is left out of the fits (deswell=n)")
            data, others = calm, [swell.removed_from(without_biases(other)[0]) for other in others]
    return data, exponent, others


def _alike(noise: Array, model: Array, swell: SwellFilter) -> bool:
    modelled = model - swell.removed_from(without_biases(model)[0])
    return bool(np.vdot(noise, modelled) ** 2 > _MODELLED * np.vdot(noise, noise) * np.vdot(modelled, modelled))


def separate(
    method: Callable[[Block], Mapping[str, Array]],
    data: Array,
    models: Sequence[Array],
    signal: Array | None,
    mask: Array | None,
    block: int,
    overlap: int,
    empty: Callable[[Block], Mapping[str, Array]] = lambda _: {},
    *,
    despike: bool = False,
    deswell: bool = False,
    coarse: bool = False,
) -> dict[str, Array]:
    """Run `method` on blocks of the data, keeping the conventions that all methods share.

    With `despike` and `deswell` the method sees a copy without that noise. Results named `removed...` are
    in the block's scale: here they get the data's back, and are confined to the data's band and to the
    active samples, with a mask between 0 and 1 as a taper. Others pass as they are. A block
    with nothing active gets zeros for `removed`, and the other results from `empty`.

    With `coarse`, the method gets only as many samples as the signal needs, and restores any but `removed...` itself.
    """

    def run(gathers: slice) -> dict[str, Array]:
        recorded, given = as_gathers(data)[gathers], [*models] if signal is None else [*models, signal]
        samples, exponent, scaled = _clean_copies(recorded, [as_gathers(x)[gathers] for x in given], despike, deswell)
        estimate = None if signal is None else scaled.pop()
        live = live_samples(recorded)
        active = changeable_samples(recorded)
        if scaled:
            active &= np.logical_or.reduce([live_samples(model) for model in scaled])
        taper = active
        if mask is not None:
            taper = active * np.minimum(np.abs(as_gathers(mask)[gathers]), 1)
            active = taper > 0
        decimation = decimation_for(signal_edge(samples), samples.shape[-1]) if coarse else 1
        ready = Block(
            gathers=gathers,
            data=decimated(samples, decimation),
            exponent=exponent,
            models=[decimated(model, decimation) for model in scaled],
            signal=None if estimate is None else decimated(estimate, decimation),
            live=np.ascontiguousarray(live[..., ::decimation]),
            active=np.ascontiguousarray(active[..., ::decimation]),
            decimation=decimation,
        )
        del scaled, estimate, live
        results = dict(method(ready) if ready.active.any() else {"removed": np.zeros_like(ready.data), **empty(ready)})
        names = sorted(name for name in results if name.startswith("removed"))
        tapered = [upsampled(results.pop(name), decimation, samples.shape[-1]) for name in names]
        tapered = [cube * (taper if cube.ndim == 3 else taper[:, None]) for cube in tapered]
        for name, cube in zip(names, within_band(samples, active, *tapered), strict=True):
            results[name] = rescaled(cube, exponent)
        return results

    results = blockwise(run, data.shape, block, overlap)
    return {"primaries": data - results["removed"], **results}
