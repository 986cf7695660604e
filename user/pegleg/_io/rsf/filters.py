"""Prediction-error filters as RSF: Madagascar's helix filters, and Pegleg's banks."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, InputError, as_sizes, extended, require, require_finite
from pegleg._io.rsf.reader import RsfSource, locate
from pegleg._io.source import Source
from pegleg._methods.pef.filters import (
    Filter,
    FilterBank,
    HelixFilter,
    Stencil,
    helix_strides,
    window,
    with_coefficients,
)

#: Version 2 follows each filter with its edge filters. A bank without those is still written as version 1.
BANK_VERSION = 2


def bank_description(
    stencil: Stencil, sizes: Sequence[int], patch: Sequence[int], edges: bool
) -> tuple[list[Axis], dict[str, object]]:
    """The axes and header keys of a bank."""
    axes = [Axis(sum(map(len, [stencil.lags(), *stencil.edge_lags() * edges])), label="Coefficient")]
    for number, (n, w) in enumerate(zip(sizes, patch, strict=True), 1):
        axes.append(Axis(-(-n // w), 0.0, w, f"Patch on axis {number}", "samples"))
    keys: dict[str, object] = {"pefbank": BANK_VERSION if edges else 1, "pef_n": tuple(sizes), "pef_w": tuple(patch)}
    return axes, keys | {f"pef_{name}": value for name, value in vars(stencil).items()}


def _cartesian(lags: Array, sizes: Sequence[int]) -> Array:
    """Lags on the helix of an array of `sizes`, as the shortest steps on its axes."""
    steps = []
    for n in sizes[:-1]:
        middle = max(n // 2 - 1, 0)
        lags, step = np.divmod(lags + middle, n)
        steps.append(step - middle)
    return np.column_stack([*steps, lags])


def helix_lags(filt: HelixFilter, sizes: Sequence[int]) -> Array:
    lags = filt.lags @ helix_strides(extended(sizes, filt.lags.shape[1]))
    require(np.abs(lags).max() < 2**31, "the lags pass 2^31, which a lag file cannot hold; use a smaller a=")
    return np.asarray(lags)


class FilterFile:
    """An open filter or bank. `open_other(path)` opens the lag file; `lag` overrides the header's."""

    def __init__(
        self, source: Source, open_other: Callable[[Path], Source], data_sizes: Sequence[int], lag: str | None = None
    ) -> None:
        require(isinstance(source, RsfSource), f"{source.name} must be an RSF filter, from sfhelixpef or sfhpef")
        self._source = source
        source.keep()
        is_bank = "pefbank" in source.header.values
        #: A bank's coefficients are left out here, and read by `window`.
        self.filter = self._bank() if is_bank else self._stationary(open_other, data_sizes, lag)

    def _bank(self) -> FilterBank:
        header, name = self._source.header, self._source.name
        version = header.wholes("pefbank")[0]
        require(
            1 <= version <= BANK_VERSION, f"{name} is a bank of format version {version}; upgrade Pegleg to read it"
        )
        stencil = Stencil.of(*(header.wholes(f"pef_{key}") for key in ("a", "center", "gap")))
        sizes = as_sizes(header.wholes("pef_n"), "pef_n")
        patch = extended(as_sizes(header.wholes("pef_w"), "pef_w"), len(sizes))
        expected = [axis.n for axis in bank_description(stencil, sizes, patch, version > 1)[0]]
        found = extended(self._source.shape[::-1], 10)
        require(
            found == extended(expected, 10), f"{name} is not the bank that its pef_ keys describe; was it windowed?"
        )
        return FilterBank(coefficients=np.zeros(0, np.float32), n=sizes, w=patch, **vars(stencil))

    def _stationary(
        self, open_other: Callable[[Path], Source], data_sizes: Sequence[int], lag: str | None
    ) -> HelixFilter:
        source = self._source
        require(source.traces == 1, f"{source.name} has n2 or n3 above 1 but is no bank; make it with sfhelixpef")
        leading = source.header.number("a0", 1.0)
        require(leading, f"{source.name} has a0=0")
        coefficients = source.read_all() / np.float32(leading)
        named = lag or source.header.values.get("lag")
        if named is None:
            return HelixFilter(coefficients=coefficients, lags=np.arange(1, len(coefficients) + 1)[:, None])
        path = Path(lag) if lag else locate(named, source.streams[0].path)
        if path is None:
            raise InputError(f"cannot find {named}, which holds the lags of {source.name}; put it beside the filter")
        table = open_other(path)
        if not isinstance(table, RsfSource) or table.shape != coefficients.shape:
            raise InputError(f"{named} must be RSF with n1={len(coefficients)} lags, one for each in {source.name}")
        lags = table.read_values(range(1))[0]
        require(np.isfinite(lags).all() and (lags == np.rint(lags)).all(), f"{named} must hold whole numbers")
        sizes = as_sizes(table.header.wholes("n"), "n") if "n" in table.header.values else data_sizes
        return HelixFilter(coefficients=coefficients, lags=_cartesian(lags.astype(np.int64), sizes))

    def window(self, first: int, last: int, rank: int = 3) -> Filter:
        """Return the filters for some gathers as `filters.window` does, reading only the patches that are needed."""
        bank = self.filter
        if isinstance(bank, HelixFilter):
            return bank
        per_slice = math.prod(-(-n // w) for n, w in zip(bank.n[: rank - 1], bank.w, strict=False))

        def read(slices: Array) -> Array:
            values = self._source.read_traces(range(slices[0] * per_slice, (slices[-1] + 1) * per_slice))
            require_finite(values, self._source.name)
            return np.asarray(values.reshape(-1, per_slice, values.shape[1])[slices - slices[0]])

        return window(bank, first, last, rank, read)

    def whole(self) -> Filter:
        bank = self.filter
        if isinstance(bank, HelixFilter):
            return bank
        counts = [-(-n // w) for n, w in zip(bank.n, bank.w, strict=True)]
        return with_coefficients(bank, self._source.read_all().reshape(*counts[::-1], -1))
