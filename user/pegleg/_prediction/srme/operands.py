"""The task that makes some shots ready for the surface sum: completed, and by frequency."""

from dataclasses import dataclass

import numpy as np

from pegleg._backend.memory import LANES
from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array
from pegleg._core.mutes import live_traces
from pegleg._prediction.regularization.extrapolation import extrapolate_far_offsets, extrapolate_near_offsets
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.spectra import Band
from pegleg._prediction.srme.specular import SpecularFilter


@dataclass(frozen=True)
class Shots:
    """Shots at `stations`, less their `multiples` if those are given."""

    traces: Array
    stations: Array
    multiples: SrmePrediction | None

    def __getitem__(self, shots: slice) -> Array:
        recorded = self.traces[shots]
        return np.asarray(recorded - self.multiples.batch(shots) * (recorded != 0) if self.multiples else recorded)


def _transformed(
    shots: Shots, gaps: list[tuple[Array, Array]], spread: RegularSpread, band: Band, specular: SpecularFilter | None
) -> Array:
    """The completed shots as (chunks, shots, the columns of each layer, LANES)."""
    count, zero = len(shots.stations), -spread.columns[0]
    out = np.empty((band.chunks, count, 2 if specular else 1, len(spread.columns), LANES), np.complex64)

    def transform(batch: slice) -> None:
        whole = extrapolate_far_offsets(band.forward(shots[batch]), spread)
        for offsets, traces in gaps:
            whole[:, :, zero + offsets] = band.forward(traces[batch])
        out[:, batch, 0] = whole
        if specular:
            out[:, batch, 1] = specular(whole)

    parallel_map(transform, band.batches(count, len(spread.columns)))
    return out.reshape(band.chunks, count, -1, LANES)


def operand_spectra(
    shots: Shots, near: Shots, spread: RegularSpread, band: Band, specular: SpecularFilter | None
) -> tuple[Array, Array]:
    """The spectra of the shots, and which traces are live. The `near` traces of their neighbours fill their gaps."""
    gaps = []
    if spread.gap:
        nearest = np.concatenate(parallel_map(near.__getitem__, band.batches(*near.traces.shape[:2])))
        with serial_blas():
            gaps = list(extrapolate_near_offsets(nearest, near.stations, shots.stations, spread))
    return _transformed(shots, gaps, spread, band, specular), live_traces(shots.traces)
