"""Separation of primaries from multiples by their patterns."""

from collections.abc import Sequence
from typing import Literal

from numpy.typing import ArrayLike

from pegleg._core.blocks import MACRO_GATHER, MACRO_OVERLAP
from pegleg._core.checks import (
    Array,
    as_samples,
    as_sizes,
    extended,
    log,
    optional_samples,
    require,
    require_at_least,
    require_choice,
    require_positive,
    spell,
)
from pegleg._core.statistics import box, dominant_period, patch
from pegleg._methods.frame import Block, Separation, separate
from pegleg._methods.pef import tuning
from pegleg._methods.pef.adaptive import adaptive_noise
from pegleg._methods.pef.estimation import require_room
from pegleg._methods.pef.filters import Filter, Stencil, require_fit, window
from pegleg._methods.pef.spitz import spitz_noise


def pattern_sizes(
    block: Block, period_samples: float, paper: bool, a: Sequence[int] | None = None, w: Sequence[int] | None = None
) -> tuple[Stencil, tuple[int, ...]]:
    """The shape of the filter and the size of its patches: as given, or else from the dominant period."""
    sizes = block.data.shape[::-1]
    if a is None:
        a = box(period_samples, tuning.PAPER_FILTER if paper else tuning.FILTER)
    if w is None:
        w = patch(period_samples, tuning.PAPER_PATCH if paper else tuning.PATCH)
    a = [min(length, size) for length, size in zip(extended(a, 3), sizes, strict=True)]
    a[0] = max(a[0], 2)
    log.info("a=%s w=%s (dominant period %.1f samples)", spell(a), spell(extended(w, 3)), period_samples)
    return Stencil.of(a), extended(w, 3)


def pefsep(
    data: ArrayLike,
    noise: ArrayLike | None = None,
    *,
    signal: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    nfilt: Filter | None = None,
    sfilt: Filter | None = None,
    method: Literal["adaptive", "spitz"] = "adaptive",
    a: int | Sequence[int] | None = None,
    w: int | Sequence[int] | None = None,
    eps: float = 1.0,
    niter: int | None = None,
    nouter: int = 3,
    block: int = MACRO_GATHER,
    overlap: int = MACRO_OVERLAP,
    despike: bool = True,
    deswell: bool = True,
) -> Separation:
    """Remove the multiples that have the pattern of `noise`, or that the filter `nfilt` annihilates.

    Solves s = (N'MN + eps^2 S'MS)^-1 N'MN d. Any given filter selects the paper's route.

    Args:
        signal: an estimate of the primaries, for their filters
        nfilt: the multiples' filters, from helixpef, in place of noise=
        sfilt: the primaries' filters, from helixpef, in place of signal=
        method: adaptive, or spitz for the paper's route
        a: filter size in samples, traces and gathers; a third value above 1 makes it 3-D; by default 2-D, from the
            dominant period
        w: patch size in samples, traces and gathers; by default from the dominant period
        eps: a factor; larger removes more multiples, smaller keeps more primaries
        niter: most steps of conjugate gradients in a solve; by default 10, or 150 on the paper's route
        nouter: times that the adaptive method estimates the primaries' filters

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data.

    References:
        A. Guitton, Multidimensional multiple attenuation in complex geology: illustration on the Sigsbee2B dataset,
        Stanford Exploration Project report 115, equation (7).
    """
    samples = as_samples(data, "data")
    model, estimate, taper = optional_samples(samples, noise=noise, signal=signal, mask=mask)
    require(noise is not None or nfilt is not None, "need noise= (the predicted multiples) or nfilt= (their filters)")
    require(signal is None or sfilt is None, "give signal= or sfilt=, not both")
    require_choice("method", method, ("adaptive", "spitz"))
    require_positive(eps=eps)
    require_at_least(1, niter=niter, nouter=nouter)
    size, patch_size = (None if x is None else as_sizes(x, name, 3) for name, x in (("a", a), ("w", w)))
    if size:
        require_room(Stencil.of(size), samples.shape[::-1])
    filters = {"nfilt": nfilt, "sfilt": sfilt}
    for name, filt in filters.items():
        if filt is not None:
            require_fit(filt, samples.shape[::-1], name)
    paper = method == "spitz" or nfilt is not None or sfilt is not None

    def multiples(ready: Block) -> dict[str, Array]:
        period_samples = dominant_period(ready.data)
        stencil, patches = pattern_sizes(ready, period_samples, paper, size, patch_size)
        steps = niter or (tuning.PAPER_STEPS if paper else tuning.STEPS)
        log.info("niter=%d", steps)
        if not paper:
            return {"removed": adaptive_noise(ready, period_samples, stencil, patches, eps, steps, nouter)}
        given = [filt and window(filt, ready.gathers.start, ready.gathers.stop) for filt in filters.values()]
        return {"removed": spitz_noise(ready, period_samples, stencil, patches, given[0], given[1], eps, steps)}

    models = [] if model is None else [model]
    # Sizes and filters that are given count the data's own samples.
    coarse = all(given is None for given in (a, w, nfilt, sfilt))
    return Separation(
        **separate(
            multiples, samples, models, estimate, taper, block, overlap, despike=despike, deswell=deswell, coarse=coarse
        )
    )
