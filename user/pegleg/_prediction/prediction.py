"""Predicted multiples, which are kept as spectra and filtered as they are read."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._prediction.completion import completed
from pegleg._prediction.spectra import Band, Spectra
from pegleg._prediction.specular import SpecularFilter
from pegleg._prediction.spread import Spread
from pegleg._prediction.wavelet import WaveletFilter


@dataclass(frozen=True)
class Prediction:
    """The `raw` convolution of some shots, and the filter that makes it their multiples, if one was fitted.

    `first` is as that of a `Line`. If the shots are far enough apart to alias, `dips` tells which events they may.
    """

    raw: Spectra
    band: Band
    spread: Spread
    first: Array
    dips: SpecularFilter | None = None
    wavelet: WaveletFilter | None = None

    def part(self, shots: slice, traces: Array | slice = slice(None)) -> "Prediction":
        """In memory, so that it can be sent to a worker."""
        raw = np.ascontiguousarray(self.raw[:, shots][:, :, traces])
        return replace(self, raw=Spectra.holding(raw), first=self.first[shots][:, traces])

    def only(self, shots: Array) -> "Prediction":
        """A `part` that leaves out some shots between its ends."""
        own, kept = self.part(slice(shots[0], shots[-1] + 1)), shots - shots[0]
        if len(kept) == own.raw.shots:
            return own
        return replace(own, raw=Spectra.holding(np.take(own.raw[:, :], kept, axis=1)), first=own.first[kept])

    @functools.cached_property
    def _scale(self) -> Array:
        time = self.spread.time
        return np.asarray(-self.spread.dx * time.d * np.exp(-1j * self.band.omega * time.o / time.d))

    @functools.cached_property
    def _response(self) -> Array:
        return self._scale * self.wavelet.response(self.band.omega) if self.wavelet else self._scale

    def unmatched(self, shots: Sequence[int], traces: Array | slice, tail: int) -> Array:
        """It runs `tail` samples past the record."""
        samples = self.spread.time.n + tail
        return np.stack(parallel_map(lambda k: self.band.back(self.raw.shot(k)[traces], self._scale, samples), shots))

    def matched(self, spectra: Array) -> Array:
        """The traces of a product that is given as (traces, frequencies)."""
        return self.band.back(spectra, self._response, self.spread.time.n)

    def _muted(self, shot: int, spectra: Array) -> Array:
        multiples = self.matched(spectra)
        if self.wavelet:
            multiples *= np.arange(multiples.shape[-1]) >= self.first[shot, :, None]
        return multiples

    def shot(self, shot: int) -> Array:
        return self._muted(shot, self.raw.shot(shot))

    def dipping(self, shot: int) -> Array:
        """The part of a shot's multiples that flat layers would not give."""
        assert self.dips
        whole = completed(self.raw.shot(shot), self.spread)
        return self._muted(shot, (whole - self.dips(whole))[self.spread.offsets - self.spread.columns[0]])

    def __getitem__(self, shots: slice) -> Array:
        own = self.part(shots)
        return np.stack(parallel_map(own.shot, range(own.raw.shots)))
