"""Adaptive subtraction in micro-patches: the defaults, the first pass, and the frequency bands."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pegleg._backend.memory import round_up
from pegleg._backend.threads import parallel_map, thread_count
from pegleg._core.blocks import MACRO_GATHER, MACRO_OVERLAP
from pegleg._core.checks import (
    Array,
    as_models,
    as_samples,
    as_sizes,
    extended,
    log,
    optional_samples,
    require,
    require_at_least,
    require_choice,
    require_positive,
    require_size,
    spell,
)
from pegleg._core.filtering import filtered, low_pass
from pegleg._core.statistics import as_floats, box, dominant_period, frequency_below, patch
from pegleg._methods.frame import Block, Separation, separate
from pegleg._methods.matching import tuning
from pegleg._methods.matching.cautious import match_cautiously
from pegleg._methods.matching.chapter import chapter_estimates
from pegleg._methods.matching.equations import Settings
from pegleg._methods.matching.refinements import balanced, refined_multiples

#: Samples that are matched at a time, to spare Python's overhead.
_BATCH = 200_000


@dataclass(frozen=True, kw_only=True)
class MatchSeparation(Separation):
    """A separation. With `history`, it also has each outer iteration's estimates, as (..., nouter, traces, samples)."""

    primaries_history: Array | None = None
    removed_history: Array | None = None


def default_nouter(has_signal: bool, mu: float, method: str) -> int:
    """A given estimate has cross-talk to lose; one made from the data has most to gain from a single pass."""
    return 4 if mu and (has_signal or method == "chapter") else 1


def _even_patch(period_samples: float, size: Sequence[float]) -> tuple[int, ...]:
    """Patches overlap by half, so their length must be even."""
    half, *others = patch(period_samples / 2, size)
    return (2 * half, *others)


def _bands(block: Block, count: int) -> list[Callable[[Array], Array]]:
    """Filters that add up to 1, with equal shares of the data's power."""
    corners = [frequency_below(block.data, index / count) for index in range(1, count)]

    def response(frequencies: Array, band: int) -> Array:
        lows = [0 * frequencies, *(low_pass(frequencies, corner, 3) for corner in corners), 1 + 0 * frequencies]
        return np.asarray(lows[band + 1] - lows[band])

    if count == 1:
        return [lambda array: array]
    return [functools.partial(filtered, response=functools.partial(response, band=band)) for band in range(count)]


def _iterate(
    data: Array,
    models: list[Array],
    signal: Array | None,
    weight: Array,
    period_samples: float,
    how: Settings,
    damping: float,
    l1: bool,
    history: bool,
) -> Array:
    """(gathers, iterations kept, traces, samples). Gathers that share no patch go to separate threads."""
    # Independent gathers go a few at a time, unless ties would then join them.
    even = round_up(-(-data.size // _BATCH), thread_count())
    count = 1 if how.spans_gathers else len(data) if any(how.eps) else min(even, len(data))
    found = np.empty((len(data), how.nouter if history else 1, *data.shape[1:]), np.float32)

    def run(index: int) -> None:
        part = slice(len(data) * index // count, len(data) * (index + 1) // count)
        part_signal = None if signal is None else signal[part]
        arrays = data[part], [model[part] for model in models], part_signal, weight[part]
        estimates = list(refined_multiples(*arrays, period_samples, how, damping, l1))
        np.stack(estimates if history else estimates[-1:], axis=1, out=found[part])

    parallel_map(run, range(count))
    return found


def micromatch(
    data: ArrayLike,
    noise: ArrayLike | Sequence[ArrayLike],
    *,
    signal: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    method: Literal["refined", "chapter"] = "refined",
    mu: float = 1.0,
    a: int | Sequence[int] | None = None,
    w: int | Sequence[int] | None = None,
    eps: float = 0.0,
    signal_a: int | Sequence[int] | None = None,
    signal_eps: float | None = None,
    damping: float | None = None,
    nouter: int | None = None,
    niter: int = 10,
    norm: Literal["l2", "l1"] = "l2",
    bands: int = 1,
    history: bool = False,
    block: int = MACRO_GATHER,
    overlap: int = MACRO_OVERLAP,
    despike: bool = True,
    deswell: bool = True,
) -> MatchSeparation:
    """Match `noise` and `signal` to the data at once, in small patches.

    Without `signal`, Pegleg's cautious match of the multiples supplies it. `mu=0` is conventional adaptive
    subtraction.

    Args:
        noise: the predicted multiples (required); one model, or a list of them
        signal: an estimate of the primaries
        method: refined; or chapter for its equations alone, where without signal= the first iteration has mu=0
        mu: weight of the primaries' estimate; 0 matches the multiples alone
        a: filter size in samples, traces and gathers; by default 3,3, or 5,5 with signal=, or 1.6 periods on axis 1
            when mu=0
        w: size of the patches, which overlap by half, in the same units; by default from the dominant period
        eps: weight of the Laplacian that ties neighbouring filters, against each patch's energy
        signal_a: filter size for the primaries; by default a=
        signal_eps: eps for the primaries; by default eps=
        damping: pull toward the least-norm filters, as a fraction of each patch's energy; by default from the quality
            of the model
        nouter: outer iterations; by default 4 with signal= or method=chapter, else 1
        niter: most steps of conjugate gradients for the ties
        norm: l2, or l1 where primaries are much stronger than multiples
        bands: match separately in this many frequency bands of equal power
        history: also return the estimates after each outer iteration

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data; with `history`, also `primaries_history`
        and `removed_history`.

    References:
        A thesis chapter on matching primaries and multiples at once, equations (1) to (4).
    """
    samples = as_samples(data, "data")
    require(noise is not None, "need noise= (the predicted multiples)")
    models = as_models(noise, samples)
    estimate, taper = optional_samples(samples, signal=signal, mask=mask)
    require_at_least(0, mu=mu, eps=eps, signal_eps=signal_eps, niter=niter)
    require_at_least(1, nouter=nouter, bands=bands)
    require(bands <= 16, f"bands={bands} is past the limit of 16")
    require_positive(damping=damping)
    require_choice("norm", norm, ("l2", "l1"))
    require_choice("method", method, ("refined", "chapter"))
    require(method == "refined" or (norm, bands) == ("l2", 1), "method=chapter has no norm= or bands=; drop them")
    given = {"a": a, "w": w, "signal_a": signal_a}
    sizes = {name: extended(as_sizes(value, name, 3), 3) for name, value in given.items() if value is not None}
    for name in ("a", "signal_a"):
        require(np.prod(sizes.get(name, 1), dtype=float) <= 1024, f"{name}= is past the limit of 1024 coefficients")
    passes = nouter or default_nouter(signal is not None, mu, method)
    require_size(samples.size * passes * history, "the history", "lower nouter= or block=")

    def settings(period_samples: float) -> Settings:
        size, usual = box(period_samples, tuning.PLAIN_FILTER), tuning.PLAIN_PATCH
        if mu and estimate is None:
            size, usual = tuning.FILTER, tuning.PATCH_WITHOUT_SIGNAL
        elif mu:
            size, usual = tuning.FILTER_WITH_SIGNAL, tuning.PATCH_WITH_SIGNAL
        size, patches = sizes.get("a", size), sizes.get("w", _even_patch(period_samples, usual))
        ties = eps, eps if signal_eps is None else signal_eps
        return Settings((size, sizes.get("signal_a", size)), patches, ties, mu, niter, passes)

    def in_band(ready: Block, band: Callable[[Array], Array]) -> Array:
        target, models = band(ready.data), [band(model) for model in ready.models]
        period_samples, weight = dominant_period(target), as_floats(ready.active)
        how, primaries, derived = settings(period_samples), None, tuning.PATCH_DAMPING_LIMITS[0]
        if mu and ready.signal is not None:
            *models, primaries = balanced(target, [*models, band(ready.signal)], weight, period_samples)
            derived = float(np.clip(tuning.PATCH_DAMPING / np.prod(how.w, dtype=float), *tuning.PATCH_DAMPING_LIMITS))
        elif mu:
            first = match_cautiously(target, models, None, ready.active, period_samples, with_error=False)
            models, primaries = [first.multiples], target - first.multiples
            derived = float(np.clip(tuning.POOR_DAMPING * first.model_error**2, *tuning.POOR_DAMPING_LIMITS))
        elif len(models) > 1:
            models = balanced(target, models, weight, period_samples)
        derived = damping or derived
        chosen = f"a={spell(how.a[0])} w={spell(how.w)} damping={derived:.2g} nouter={passes}"
        log.info("%s (dominant period %.1f samples)", chosen, period_samples)
        return _iterate(target, models, primaries, weight, period_samples, how, derived, norm == "l1", history)

    def multiples(ready: Block) -> dict[str, Array]:
        found = functools.reduce(np.add, (in_band(ready, band) for band in _bands(ready, bands)))
        return {"removed": found[:, -1], **({"removed_history": found} if history else {})}

    def as_in_the_chapter(ready: Block) -> dict[str, Array]:
        how, weight = settings(dominant_period(ready.data)), as_floats(ready.active)

        def run(part: slice) -> Array:
            arrays = ready.data[part], [model[part] for model in ready.models]
            part_signal = None if ready.signal is None else ready.signal[part]
            return np.array(
                list(chapter_estimates(*arrays, part_signal, weight[part], how, damping or tuning.CHAPTER_DAMPING))
            )

        parts = [slice(None)] if how.spans_gathers else [slice(k, k + 1) for k in range(len(weight))]
        matched, kept = np.concatenate(parallel_map(run, parts), axis=2).transpose(1, 2, 0, 3, 4)
        rest = ready.data[:, None] - kept
        return {"removed": rest[:, -1], **({"removed_history": matched, "removed_rest": rest} if history else {})}

    def nothing(ready: Block) -> dict[str, Array]:
        names = ["removed_history", *["removed_rest"] * (method == "chapter")] * history
        return dict.fromkeys(names, np.repeat(0 * ready.data[:, None], passes * history, axis=1))

    match = as_in_the_chapter if method == "chapter" else multiples
    how = {"despike": despike, "deswell": deswell, "coarse": not sizes}  # given sizes count the data's own samples
    results = separate(match, samples, models, estimate, taper, block, overlap, nothing, **how)
    if history:
        rest = results.pop("removed_rest", results["removed_history"])
        results["primaries_history"] = np.expand_dims(samples, -min(samples.ndim, 2) - 1) - rest
    return MatchSeparation(**results)
