"""Surface-related multiple prediction, once or iterated with one wavelet filter for the whole line."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import Span, evenly, spans
from pegleg._core.checks import Array, log
from pegleg._core.mutes import live_samples
from pegleg._core.statistics import mean_square
from pegleg._core.workspace import Store, Workspace
from pegleg._prediction.surface_convolution import Spread, convolve_shots, with_near_velocity
from pegleg._prediction.wavelet import WaveletFilter, fit_wavelet, half_length, time_gain
from pegleg._separation.evidence import Evidence, even_weight

#: The fewest shots that are predicted together.
_FEWEST = 32
#: Nodes beyond the end of a line at which a trace counts half in the fit of the wavelet.
_GUESSED = 10
#: Shots, spread along the line, to which the wavelet filter is fitted.
_FITTED = 16
#: Iteration ends when a pass changes the primaries by this share of their energy, or after this many passes.
_CONVERGED, _MOST_PASSES = 1e-3, 12


@dataclass(frozen=True)
class Line:
    """Clean `shots` with a peak near 1, at `nodes` that never decrease, with traces on the nodes of `spread`.

    `first` is (shots, traces): the first sample that can hold a multiple. `period` is in samples, and so is
    `reach`, the most that the prediction may be advanced: by the first reflection's time, it would be the data again.
    """

    shots: Store
    nodes: Array
    spread: Spread
    first: Array
    period: float
    reach: float

    def reliability(self, shots: list[int]) -> Array:
        """(shots, traces): low where a trace's receiver lies beyond the shots, since its paths are then guessed."""
        receivers = self.nodes[shots, None] + self.spread.offsets
        beyond = np.abs(receivers - np.clip(receivers, self.nodes[0], self.nodes[-1]))
        return np.asarray(1 / (1 + beyond / _GUESSED) if len(self.nodes) > 1 else 1 + 0 * beyond, np.float32)

    def blocks(self) -> Iterator[tuple[Span, slice]]:
        """Runs of shots to predict, each with the shots that its aperture covers and two more to interpolate from."""
        count, reach = len(self.nodes), self.spread.aperture
        for span in spans(count, count, max(_FEWEST, int(reach * count / (self.nodes[-1] + 1)) + 2)):
            low, high = np.searchsorted(self.nodes, [self.nodes[span.first] - reach, self.nodes[span.last - 1] + reach])
            yield span, slice(max(int(low) - 2, 0), min(int(high) + 3, count))


@dataclass(frozen=True)
class Prediction:
    """The `raw` convolution of a `line`, and the filter that makes it the multiples, if one was fitted."""

    line: Line
    raw: Store
    wavelet: WaveletFilter | None

    def __getitem__(self, shots: slice) -> Array:
        if not self.wavelet:
            return self.raw[shots]
        multiples = self.wavelet.apply(self.raw[shots])
        multiples *= np.arange(multiples.shape[-1]) >= self.line.first[shots, :, None]
        return multiples

    def evidence(self, shots: list[int]) -> Evidence:
        """From a few `shots` of a matched prediction."""
        line = self.line
        data, raw = (_rows(store, shots) for store in (line.shots, self.raw))
        early = np.arange(data.shape[-1]) < line.first[shots, :, None]
        weight = even_weight(data, ~early, line.period)
        fitted = WaveletFilter.fitter(data, weight, line.period, line.reach)
        return Evidence.of(data, raw, fitted, weight, early, line.period)


def _convolved(line: Line, wanted: slice, earlier: Prediction | None, matching: bool) -> Array:
    """The raw prediction of the `wanted` shots."""
    data, primaries = line.shots[:], None
    if not matching:
        return convolve_shots(data, None, line.nodes, wanted, line.spread)[:, 0]
    if earlier:
        primaries = earlier[:]
        primaries *= data != 0
        np.subtract(data, primaries, out=primaries)
    return convolve_shots(data, primaries, line.nodes, wanted, line.spread, half_length(line.period))


def _rows(store: Store, shots: list[int]) -> Array:
    return np.concatenate([store[shot : shot + 1] for shot in shots])


def predict(line: Line, niter: int | None, workspace: Workspace, matching: bool = True) -> Prediction:
    """Convolve `niter` times, or until it converges, each time with the data less the last prediction.

    Without `matching`, just once.
    """
    blocks, spreads = list(line.blocks()), dict[Span, Spread]()
    count, traces, time = len(line.nodes), len(line.spread.offsets), line.spread.time

    def tasks(before: Prediction | None) -> Iterator[Callable[[], Array]]:
        for span, window in blocks:
            data, nodes = line.shots[window], line.nodes[window]
            spreads[span] = with_near_velocity(spreads.get(span, line.spread), data, nodes)
            part = replace(line, shots=data, nodes=nodes, spread=spreads[span], first=line.first[window])
            wanted = slice(span.first - window.start, span.last - window.start)
            earlier = before and replace(before, line=part, raw=before.raw[window])
            yield functools.partial(_convolved, part, wanted, earlier, matching)

    def convolve(before: Prediction | None, doing: str) -> Store:
        shape = (line.spread.surface.terms, traces, time.n + half_length(line.period)) if matching else (traces, time.n)
        store = workspace.store((count, *shape))
        for (span, _), raw in zip(blocks, workspace.run(tasks(before), len(blocks), doing), strict=True):
            store[span.gathers] = raw
        return store

    if not matching:
        return Prediction(line, convolve(None, "predicting"), None)
    some = evenly(count, _FITTED)
    data, early = _rows(line.shots, some), np.arange(time.n) < line.first[some, :, None]
    reliability = line.reliability(some)[..., None]
    allowed = time_gain(time) * reliability * (live_samples(data) & ~early)
    prediction, before = None, None
    for done in range(1, (niter or _MOST_PASSES) + 1):
        store = convolve(prediction, f"predicting, pass {done}")
        raw = _rows(store, some)
        wavelet = fit_wavelet(data, raw, before, early, time, line.period, line.reach, reliability)
        prediction, multiples = Prediction(line, store, wavelet), wavelet.apply(raw)
        change = np.inf if before is None else mean_square(multiples - before, allowed)
        if not niter and change <= _CONVERGED * mean_square(data - multiples, allowed):
            break
        before = multiples
    if not niter:
        log.info("niter=%d", done)
    assert prediction
    return prediction
