"""Fit the filter of a `WaterLayer` to the multiples, which alone hold the water bottom's reflection at steep angles."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.patches.grid import box_lags
from pegleg._core.patches.normal_equations import stationary_sums
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.water_layer import WaterLayer, usual_filter
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample
from pegleg._prediction.srme.spectra import by_chunk, by_frequency

#: Shots on which it is fitted.
_SHOTS = 16
#: Their length in gaps. Farther out, multiples bounce at angles that were recorded.
_GAPS = 4
#: The distance, in apertures, at which another shot's equations count half.
_APERTURES = 2.0
#: That distance is at least this many intervals between those shots.
_INTERVALS = 1.5
#: White noise, as a share of each lag's energy.
_DAMPING = 3e-3
#: What it costs to move a tap by 1 from its usual value, as a share of the energy that is left, times the number
#: of taps. Primaries and an imperfect wavelet are correlated with the multiples by chance, on any number of traces.
_GATHER_PENALTY = 0.01
#: The same for a line, which averages some of that out.
_LINE_PENALTY = 0.001
#: The most that the filter may change an echo, as a multiple of it. Without multiples, nothing else would bound it.
_MOST_CHANGE = 1.5


@dataclass(frozen=True)
class WaterLayerFit:
    """`echoes` are those of the data."""

    layer: WaterLayer
    echoes: Array
    sample: ShotSample

    @classmethod
    def of(cls, line: RegularLine) -> "WaterLayerFit | None":
        """Start the fit; or return None if the near-offset gap is not wide."""
        if not (found := WaterLayer.of(line)):
            return None
        layer, echoes = found
        traces = layer.side[: max(_GAPS * line.spread.gap // line.spread.split, 8)]
        return cls(layer, echoes, ShotSample.at(line, evenly(len(line.stations), _SHOTS), traces))

    def _gradient(self, shot: int, operands: Array, prediction: SrmePrediction, surface: SeaSurface) -> Array:
        """How a shot's multiples change with the middle tap. `operands` is its completed data and primaries, summed."""
        from scipy import fft

        layer, band, spread = self.layer, prediction.band, self.layer.spread
        offsets, gap = spread.offsets[self.sample.traces], spread.gap
        sign, lengths = np.sign(offsets[0]), np.abs(offsets)
        outward = operands[-spread.columns[0] :: sign][: lengths[-1] + 2 * gap]
        count, width = len(outward), fft.next_fast_len(3 * len(outward) + gap)
        mirrored = np.zeros((width, band.count), np.complex64)
        mirrored[:count], mirrored[:-count:-1] = outward, outward[1:]
        operator = surface.operator(band.omega / spread.time.d, spread.dx, width, count).T
        at_the_surface = fft.ifft(fft.fft(mirrored, axis=0) * operator, axis=0)

        steps = np.arange(1 - gap, gap)
        bounces = layer.stations[shot] + offsets + sign * steps[:, None] / 2
        nearest = np.rint(np.interp(bounces, layer.midpoints, np.arange(len(layer.stations)))).astype(int)
        bouncing = slice(nearest.min(), nearest.max() + 1)
        earlier, steeper = (table[..., None].astype(np.float32) for table in layer.part(bouncing).rays(np.arange(gap)))
        echoes = by_frequency(band.forward(self.echoes[None, bouncing]))[0]
        reflections = steeper * echoes[:, None] * np.exp(np.complex64(1j * band.omega) * earlier)
        total = np.zeros((len(offsets), band.count), np.complex64)
        for step, midpoints in zip(steps, nearest - bouncing.start, strict=True):
            total += reflections[midpoints, abs(step)] * at_the_surface[lengths + step]
        return np.asarray(prediction.matched(by_chunk(total[None]))[0])

    def _bounded(self, layer: WaterLayer) -> WaterLayer:
        change = np.linalg.norm(layer.filtered(self.echoes), axis=1) * layer.rays(np.zeros(1))[1][:, 0]
        share = np.minimum(_MOST_CHANGE * np.linalg.norm(self.echoes, axis=1) / (change + 1e-30), 1)
        return replace(layer, filters=layer.filters * share[:, None])

    def after(
        self, prediction: SrmePrediction, surface: SeaSurface, operands: Callable[[int], Array]
    ) -> "WaterLayerFit":
        """One step of Gauss and Newton on from the `prediction`, which was made with its layer.

        The inverse source filter may change with it, or the two would take many passes to share out the amplitude.
        """
        assert prediction.inverse_source
        sample, layer = self.sample, self.layer
        multiples, taps = prediction.inverse_source.apply(sample.raw(prediction)), len(layer.lags)
        left, weight, usual = sample.data - multiples, sample.weight(multiples), usual_filter(taps, surface)
        share = _LINE_PENALTY if len(layer.stations) > 1 else _GATHER_PENALTY

        def equations(k: int) -> Array:
            shot, one = sample.shots[k], np.s_[k : k + 1]
            gradient = self._gradient(shot, operands(shot), prediction, surface)[None]
            sums = stationary_sums([multiples[one], gradient], left[one], box_lags([taps, 1, 1]), weight[one])
            penalty = share * taps * np.square(left[k] * weight[k], dtype=float).sum()
            sums[:, -1] += sums[:, taps:-1] @ layer.filters[shot]
            sums[taps:, taps:] += penalty * np.column_stack([np.eye(taps), usual])
            return sums

        stations = layer.stations[sample.shots]
        reach = max(_APERTURES * layer.spread.aperture, _INTERVALS * np.ptp(stations) / len(stations))
        nearness = 1 / (1 + ((stations[:, None] - stations) / reach) ** 4)
        sums = np.einsum("ab,bij->aij", nearness, np.stack(parallel_map(equations, range(len(stations)))))
        matrices = sums[..., :-1] * (1 + _DAMPING * np.eye(2 * taps)) + 1e-300 * np.eye(2 * taps)
        fitted = np.linalg.solve(matrices, sums[..., -1:])[:, taps:, 0]
        filters = np.column_stack([np.interp(layer.stations, stations, tap) for tap in fitted.T])
        return replace(self, layer=self._bounded(replace(layer, filters=filters)))

    def with_delay(self, prediction: SrmePrediction) -> "WaterLayerFit":
        """The wavelet is as late as its filter is early, at the frequencies of the water bottom's multiple."""
        assert prediction.inverse_source
        inverse_source, omega = prediction.inverse_source, 2 * np.pi * np.fft.rfftfreq(self.echoes.shape[1])
        response, moment = (
            inverse_source.response(omega),
            InverseSourceFilter(inverse_source.taps * inverse_source.lags).response(omega),
        )
        weight = np.square(np.abs(np.fft.rfft(self.echoes[self.sample.shots].astype(float)))).mean(axis=0) ** 2
        delay = -(weight * (moment * response.conj()).real).sum() / ((weight * np.abs(response) ** 2).sum() + 1e-300)
        return replace(self, layer=replace(self.layer, delay=float(delay)))
