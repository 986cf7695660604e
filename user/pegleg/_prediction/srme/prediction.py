"""Predicted multiples, which are kept as spectra and filtered as they are read."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._core.workspace import Store
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.srme.cross_dip import CrossDip
from pegleg._prediction.srme.spectra import Band, Spectra


@dataclass(frozen=True)
class SrmePrediction:
    """The `raw` convolution of some shots, and the filter that makes it their multiples, if one was fitted.

    `first` is as that of a `RegularLine`. `first_order` is the convolution of the primaries with themselves, which
    the correction for a `cross_dip` needs.
    """

    raw: Spectra
    band: Band
    spread: RegularSpread
    first: Array
    inverse_source: InverseSourceFilter | None = None
    first_order: Spectra | None = None
    cross_dip: CrossDip | None = None
    #: The multiples of a water layer that was taken out before the convolution.
    reverberation: Store | None = None

    def part(self, shots: slice | Array, traces: Array | slice = slice(None)) -> "SrmePrediction":
        """Some shots, in rising order. They are held in memory, so that they can be sent to a worker."""
        numbers = np.arange(self.raw.shots)[shots]
        run, within = slice(numbers[0], numbers[-1] + 1), slice(None) if isinstance(shots, slice) else shots - shots[0]

        def taken(spectra: Spectra) -> Spectra:
            return Spectra.holding(
                np.stack([chunk[within][:, traces] for chunk in spectra.each_chunk(slice(None), run)])
            )

        return replace(
            self,
            raw=taken(self.raw),
            first=self.first[shots][:, traces],
            first_order=self.first_order and taken(self.first_order),
            cross_dip=self.cross_dip and self.cross_dip.part(shots, traces),
            reverberation=None if self.reverberation is None else self.reverberation[run][within][:, traces],
        )

    @functools.cached_property
    def _scale(self) -> Array:
        time = self.spread.time
        return np.asarray(-self.spread.dx * time.d * np.exp(-1j * self.band.omega * time.o / time.d))

    @functools.cached_property
    def _response(self) -> Array:
        return self._scale * self.inverse_source.response(self.band.omega) if self.inverse_source else self._scale

    def _traces(self, shots: slice, traces: Array | slice, response: Array, samples: int) -> Array:
        whole = self.raw[:, shots][:, :, traces]
        if not (self.cross_dip and self.first_order):
            return self.band.back(whole, response, samples)
        once = self.first_order[:, shots][:, :, traces]
        orders = (self.band.back(spectra, response, samples) for spectra in (once, whole - once))
        return self.cross_dip.part(shots, traces).corrected(*orders)

    def unmatched(self, shots: Sequence[int], traces: Array | slice, tail: int) -> Array:
        """Return the convolution without the inverse source filter. It runs `tail` samples past the record."""
        samples = self.spread.time.n + tail
        return np.concatenate([self._traces(slice(shot, shot + 1), traces, self._scale, samples) for shot in shots])

    def batch(self, shots: slice) -> Array:
        """The multiples of a few shots, on one thread."""
        multiples = self._traces(shots, slice(None), self._response, self.spread.time.n)
        if self.inverse_source:
            multiples *= np.arange(self.spread.time.n) >= self.first[shots, :, None]
        return multiples if self.reverberation is None else multiples + self.reverberation[shots]

    def __getitem__(self, shots: slice) -> Array:
        wanted = self.part(shots)
        return np.concatenate(parallel_map(wanted.batch, self.band.batches(wanted.raw.shots, wanted.raw.traces)))
