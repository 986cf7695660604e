"""Predicted multiples, which are kept as spectra and filtered as they are read."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.regularization.extrapolation import extrapolate_far_offsets
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.srme.spectra import Band, Spectra
from pegleg._prediction.srme.specular import SpecularFilter


@dataclass(frozen=True)
class SrmePrediction:
    """The `raw` convolution of some shots, and the filter that makes it their multiples, if one was fitted.

    `first` is as that of a `RegularLine`. If the shots are far enough apart to alias, `dips` tells which events they
    may. `first_order` is the convolution of the primaries with themselves, if the subtraction is to have it.
    """

    raw: Spectra
    band: Band
    spread: RegularSpread
    first: Array
    dips: SpecularFilter | None = None
    inverse_source: InverseSourceFilter | None = None
    first_order: Spectra | None = None

    def part(self, shots: slice, traces: Array | slice = slice(None)) -> "SrmePrediction":
        """In memory, so that it can be sent to a worker."""
        raw = np.stack([chunk[:, traces] for chunk in self.raw.each_chunk(slice(None), shots)])
        return replace(self, raw=Spectra.holding(raw), first=self.first[shots][:, traces], first_order=None)

    def only(self, shots: Array) -> "SrmePrediction":
        """A `part` that leaves out some shots between its ends, and keeps the `first_order`."""

        def taken(spectra: Spectra) -> Spectra:
            chunks = spectra.each_chunk(slice(None), slice(shots[0], shots[-1] + 1))
            return Spectra.holding(np.stack([chunk[shots - shots[0]] for chunk in chunks]))

        first_order = self.first_order and taken(self.first_order)
        return replace(self, raw=taken(self.raw), first=self.first[shots], first_order=first_order)

    def orders(self) -> tuple[Array, Array] | tuple[None, None]:
        """The first-order multiples, with the inverse source filter and without it."""
        if not self.first_order:
            return None, None
        once = replace(self, raw=self.first_order)
        return once._each_batch(once.batch), once._each_batch(replace(once, inverse_source=None).batch)

    @functools.cached_property
    def _scale(self) -> Array:
        time = self.spread.time
        return np.asarray(-self.spread.dx * time.d * np.exp(-1j * self.band.omega * time.o / time.d))

    @functools.cached_property
    def _response(self) -> Array:
        return self._scale * self.inverse_source.response(self.band.omega) if self.inverse_source else self._scale

    def unmatched(self, shots: Sequence[int], traces: Array | slice, tail: int) -> Array:
        """It runs `tail` samples past the record."""
        samples = self.spread.time.n + tail
        spectra = np.concatenate([self.raw[:, shot : shot + 1][:, :, traces] for shot in shots], axis=1)
        return self.band.back(spectra, self._scale, samples)

    def matched(self, spectra: Array, first: Array | int = 0) -> Array:
        """The traces of a product that is given as (chunks, shots, traces, LANES), from their `first` samples on."""
        return self.band.back(spectra, self._response, self.spread.time.n, first)

    def _muted(self, shots: slice, spectra: Array) -> Array:
        return self.matched(spectra, self.first[shots] if self.inverse_source else 0)

    def batch(self, shots: slice) -> Array:
        """The multiples of a few shots, on one thread."""
        return self._muted(shots, self.raw[:, shots])

    def _each_batch(self, function: Callable[[slice], Array]) -> Array:
        return np.concatenate(parallel_map(function, self.band.batches(self.raw.shots, self.raw.traces)))

    def dipping(self) -> Array:
        """The part of the multiples that flat layers would not give."""

        recorded = self.spread.offsets - self.spread.columns[0]

        def batch(shots: slice) -> Array:
            assert self.dips
            whole = extrapolate_far_offsets(self.raw[:, shots], self.spread)
            return self._muted(shots, np.take(whole - self.dips(whole), recorded, axis=2))

        return self._each_batch(batch)

    def __getitem__(self, shots: slice) -> Array:
        wanted = self.part(shots)
        return wanted._each_batch(wanted.batch)
