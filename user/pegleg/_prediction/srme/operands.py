"""The task that makes some shots ready for the surface sum: completed, and by frequency."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.memory import LANES
from pegleg._backend.threads import parallel_map, serial_blas
from pegleg._core.checks import Array
from pegleg._core.mutes import live_traces
from pegleg._prediction.regularization.extrapolation import extrapolate_far_offsets, extrapolate_near_offsets
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.regularization.water_layer import WaterLayer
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
    shots: Shots,
    near: Shots,
    layer: WaterLayer | None,
    in_the_gap: SrmePrediction | None,
    spread: RegularSpread,
    band: Band,
    specular: SpecularFilter | None,
) -> tuple[list[Array], Array]:
    """The spectra of the shots, and which traces are live.

    Given the multiples `in_the_gap`, the spectra of the data follow: its gap is those and the primaries' gap.
    """
    gaps = []
    if spread.gap:
        nearest = np.concatenate(parallel_map(near.__getitem__, band.batches(*near.traces.shape[:2])))
        with serial_blas():
            if layer:
                gaps = [(layer.missing, layer.primaries(nearest, shots.stations))]
            else:
                gaps = list(extrapolate_near_offsets(nearest, near.stations, shots.stations, spread))
    spectra = [_transformed(shots, gaps, spread, band, specular)]
    if in_the_gap:
        gaps = [(offsets, traces + in_the_gap[:]) for offsets, traces in gaps]
        spectra.append(_transformed(replace(shots, multiples=None), gaps, spread, band, specular))
    return spectra, live_traces(shots.traces)
