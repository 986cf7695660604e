"""What every separation takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.blocks import blockwise
from pegleg._core.checks import Array, as_gathers
from pegleg._core.formulas import evaluate
from pegleg._core.mutes import live_samples
from pegleg._core.statistics import normalised, rescaled


@dataclass(frozen=True, kw_only=True)
class Separation:
    """float32 arrays of the data's shape, with `primaries + removed` equal to the data."""

    primaries: Array
    removed: Array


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


def _holds_integers(cube: Array) -> bool:
    """Only then does a lone zero come by chance; in other data somebody put it there."""
    some = cube.ravel()[:: max(1, cube.size // 10007)]
    return bool((some == np.rint(some)).all() and (cube == np.rint(cube)).all())


def separate(
    method: Callable[[Block], Mapping[str, Array]],
    data: Array,
    models: Sequence[Array],
    signal: Array | None,
    mask: Array | None,
    block: int,
    overlap: int,
    empty: Callable[[Block], Mapping[str, Array]] = lambda _: {},
) -> dict[str, Array]:
    """Run `method` on blocks of the data, keeping the conventions that all methods share.

    Results named `removed...` are in the block's scale: here they get the data's back, and are confined
    to the active samples, with a mask between 0 and 1 as a taper. Others pass as they are. A block
    with nothing active gets zeros for `removed`, and the other results from `empty`.
    """

    def run(gathers: slice) -> dict[str, Array]:
        samples, exponent = normalised(as_gathers(data)[gathers])
        scaled = [normalised(as_gathers(model)[gathers])[0] for model in models]
        live = live_samples(samples)
        active = live & np.logical_or.reduce([live_samples(model) for model in scaled]) if scaled else live
        if not _holds_integers(as_gathers(data)[gathers]):
            active = active & (samples != 0)
        taper = active
        if mask is not None:
            taper = active * np.minimum(np.abs(as_gathers(mask)[gathers]), 1)
            active = taper > 0
        estimate = None if signal is None else normalised(as_gathers(signal)[gathers])[0]
        ready = Block(
            gathers=gathers, data=samples, exponent=exponent, models=scaled, signal=estimate, live=live, active=active
        )
        results = dict(method(ready) if active.any() else {"removed": np.zeros_like(samples), **empty(ready)})
        for name, result in results.items():
            if name.startswith("removed"):
                confined = evaluate(np.multiply, result, taper) if result.ndim == 3 else result * taper[:, None]
                results[name] = rescaled(confined, exponent)
        return results

    results = blockwise(run, data.shape, block, overlap)
    return {"primaries": evaluate(np.subtract, data, results["removed"]), **results}
