"""The two kinds of prediction-error filter, and the shape that they share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array, as_sizes, extended, require, require_size, spell
from pegleg._core.patches.grid import PatchGrid, box_lags


@dataclass(frozen=True)
class Stencil:
    """A box of size `a` whose leading 1 stands at `center`; places below `gap` on any axis are left out."""

    a: tuple[int, ...]
    center: tuple[int, ...]
    gap: tuple[int, ...]

    @classmethod
    def of(
        cls, a: int | Sequence[int], center: int | Sequence[int] | None = None, gap: int | Sequence[int] | None = None
    ) -> "Stencil":
        """Make a filter's box. By default the 1 is mid-box on every axis that has a wider one after it."""
        a = as_sizes(a, "a")
        require(math.prod(a) <= 4096, f"a={spell(a)} is past the limit of 4096 coefficients")
        if center is None:
            center = [n // 2 if max(a[axis + 1 :], default=1) > 1 else 0 for axis, n in enumerate(a)]
        center = extended(as_sizes(center, "center", lowest=0), len(a), 0)
        gap = extended(as_sizes(0 if gap is None else gap, "gap", lowest=0), len(a), 0)
        require(all(c < n for c, n in zip(center, a, strict=True)), f"center={spell(center)} is outside a={spell(a)}")
        stencil = cls(a, center, gap)
        require(len(stencil.lags()), f"a={spell(a)} center={spell(center)} gap={spell(gap)} leave no coefficient")
        return stencil

    def lags(self) -> Array:
        """(coefficients, axes): the lags of those after the leading 1, in the order of the helix."""
        lags = box_lags(self.a, self.center)
        lags = lags[np.flatnonzero(~lags.any(axis=1))[0] + 1 :]
        return np.asarray(lags[(lags + self.center >= self.gap).all(axis=1)])

    def edge_lags(self) -> list[Array]:
        """Return the lags of the filters that take over, in this order, where this one would reach off the data.

        A filter that spans gathers gives way to a 2-D one. That is reversed for the first traces, and cut to its
        causal half for the last samples. Stored banks depend on this list.
        """
        flat = self
        if max(self.a[2:], default=1) > 1:
            flat = Stencil(
                extended(self.a[:2], len(self.a)),
                extended([self.a[0] // 2 * (self.a[1] > 1)], len(self.a), 0),
                extended(self.gap[:2], len(self.a), 0),
            )
        lags = flat.lags()
        causal = lags[lags[:, 0] >= 0]
        return [
            each for each in [lags] * (flat is not self) + [-lags] + [causal] * (len(causal) < len(lags)) if len(each)
        ]


def with_leading_lag(lags: Array, rank: int) -> Array:
    """The lags on `rank` axes, after a first row of zeros for the leading 1."""
    require(not lags[:, rank:].any(), f"the filter spans more than {rank} axes")
    return np.pad(lags[:, :rank], ((1, 0), (0, max(0, rank - lags.shape[1]))))


def helix_strides(sizes: Sequence[int]) -> Array:
    return np.cumprod([1, *sizes[:-1]], dtype=np.int64)


@dataclass(frozen=True, kw_only=True, eq=False)
class HelixFilter:
    """One filter for all the data: 1 at lag zero, then `coefficients` at `lags` (coefficients, axes)."""

    coefficients: Array
    lags: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class FilterBank:
    """One filter for each patch of size `w` of data of sizes `n`, both with axis 1 first.

    `coefficients` is (..., patches on axis 2, patches on axis 1, coefficients); each filter is 1 at lag
    zero, then its coefficients at `lags`. `edges` has in the same way those of each patch's filters for the edges of
    the data, one filter after another, or is None.
    """

    coefficients: Array
    n: tuple[int, ...]
    w: tuple[int, ...]
    a: tuple[int, ...]
    center: tuple[int, ...]
    gap: tuple[int, ...]
    edges: Array | None = None

    @property
    def lags(self) -> Array:
        return stencil_of(self).lags()


def stencil_of(bank: FilterBank) -> Stencil:
    return Stencil(bank.a, bank.center, bank.gap)


def all_coefficients(bank: FilterBank) -> Array:
    """Return the coefficients of each patch's filter and then of its edge filters, as they are stored."""
    return bank.coefficients if bank.edges is None else np.concatenate([bank.coefficients, bank.edges], axis=-1)


def with_coefficients(bank: FilterBank, stored: Array) -> FilterBank:
    """The inverse of `all_coefficients`."""
    own, edges = np.split(stored, [len(bank.lags)], axis=-1)
    return replace(bank, coefficients=own, edges=edges if edges.shape[-1] else None)


Filter = HelixFilter | FilterBank


def require_fit(filt: Filter, sizes: Sequence[int], name: str) -> None:
    """Refuse a bank that was made for data of other sizes."""
    require(isinstance(filt, HelixFilter | FilterBank), f"{name} must be a filter from helixpef")
    if isinstance(filt, FilterBank):
        for axis, (ours, theirs) in enumerate(zip(extended(filt.n, 9), extended(sizes, 9), strict=True), 1):
            require(ours == theirs, f"{name} was made for n{axis}={ours} but the data have n{axis}={theirs}")


def window(filt: Filter, first: int, last: int, rank: int = 3, read: Callable[[Array], Array] | None = None) -> Filter:
    """The filters of slices `first` to `last`, when axis `rank` and all later ones are taken as one.

    `read` fetches slices of patches by number, for a bank whose coefficients are in a file.
    """
    if isinstance(filt, HelixFilter):
        return filt
    n, w = (extended(sizes, max(rank, len(filt.n))) for sizes in (filt.n, filt.w))
    counts, split = [-(-size // patch) for size, patch in zip(n, w, strict=True)], rank - 1
    # Patches keep their depth if the window starts on one and stays in its line.
    start, depth = first % n[split], w[split]
    if start % depth or start + last - first > n[split]:
        depth = 1
    places = np.unravel_index(np.arange(first, last, depth), n[split:][::-1])
    patches = tuple(place // patch for place, patch in zip(places, w[split:][::-1], strict=True))
    slices = np.asarray(np.ravel_multi_index(patches, counts[split:][::-1]))
    chosen = read(slices) if read else all_coefficients(filt).reshape(math.prod(counts[split:]), -1)[slices]
    chosen = chosen.reshape(len(slices), *counts[:split][::-1], -1)
    return replace(with_coefficients(filt, chosen), n=(*n[:split], last - first), w=(*w[:split], depth))


def from_sample(filt: Filter, first: int) -> Filter:
    """The filters of data that start at sample `first`, which must begin a patch."""
    if isinstance(filt, HelixFilter):
        return filt
    later = with_coefficients(filt, all_coefficients(filt)[..., first // filt.w[0] :, :])
    return replace(later, n=(filt.n[0] - first, *filt.n[1:]))


def taps_on(grid: PatchGrid, filt: Filter) -> Array:
    """The table of taps, leading 1 included, on a grid whose patches divide those of the filter."""
    chosen = filt.coefficients.astype(np.float32, copy=False)
    require_size(grid.columns * chosen.shape[-1] * grid.pitch, "the filters", "give both banks the same w=")
    if isinstance(filt, HelixFilter):
        return np.append(np.float32(1), chosen)[:, None]
    w = extended(filt.w, len(grid.sizes))
    picks = [np.arange(count) * fine // coarse for count, fine, coarse in zip(grid.counts, grid.patch, w, strict=True)]
    chosen = chosen.reshape(*[pick[-1] + 1 for pick in picks][::-1], -1)[np.ix_(*picks[::-1])]
    return grid.to_patches(np.concatenate([np.ones_like(chosen[..., :1]), chosen], axis=-1))


def separating_lags(filt: Filter | Stencil) -> list[Array]:
    """The lags of a filter and of its edge filters, on three axes. One that has none is only reversed."""
    if isinstance(filt, Stencil):
        return [with_leading_lag(lags, 3) for lags in (filt.lags(), *filt.edge_lags())]
    if isinstance(filt, FilterBank) and filt.edges is not None:
        return separating_lags(stencil_of(filt))
    return [with_leading_lag(lags, 3) for lags in (filt.lags, -filt.lags)]


def separating_taps(grid: PatchGrid, filt: Filter) -> list[Array]:
    """A table for each of the `separating_lags`."""
    if isinstance(filt, HelixFilter) or filt.edges is None:
        return [taps_on(grid, filt)] * 2
    edges = np.split(filt.edges, np.cumsum([len(lags) for lags in stencil_of(filt).edge_lags()])[:-1], axis=-1)
    return [taps_on(grid, replace(filt, coefficients=each)) for each in (filt.coefficients, *edges)]
