"""Surface-related multiple prediction, once or iterated with one wavelet filter for the whole line."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import Span, spans
from pegleg._core.checks import Array
from pegleg._core.workspace import Store, Workspace
from pegleg._prediction.surface_convolution import Spread, convolve_shots, with_near_velocity
from pegleg._prediction.wavelet import WaveletFilter, half_length, line_sums, wavelet_sums
from pegleg._separation.evidence import Evidence, even_weight

#: The fewest shots that are predicted together.
_FEWEST = 32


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
        data, raw = (np.concatenate([store[shot : shot + 1] for shot in shots]) for store in (line.shots, self.raw))
        early = np.arange(data.shape[-1]) < line.first[shots, :, None]
        weight = even_weight(data, ~early, line.period)

        def fitted(model: Array) -> Array:
            return WaveletFilter.solving(wavelet_sums(data, model, weight, line.period), line.reach).apply(model)

        return Evidence.of(data, raw, fitted, weight, early, line.period)


def _predict_block(line: Line, wanted: slice, earlier: Prediction | None, matching: bool) -> tuple[Array, Array]:
    """The raw prediction of the `wanted` shots and, if `matching`, the equations for its wavelet filter."""
    data, primaries = line.shots[:], None
    if not matching:
        return convolve_shots(data, None, line.nodes, wanted, line.spread)[:, 0], np.zeros(())
    if earlier:
        primaries = earlier[:]
        primaries *= data != 0
        np.subtract(data, primaries, out=primaries)
    raw = convolve_shots(data, primaries, line.nodes, wanted, line.spread, half_length(line.period))
    own = None if primaries is None else primaries[wanted]
    return raw, line_sums(data[wanted], raw, own, line.first[wanted], line.spread.time, line.period)


def predict(line: Line, niter: int, workspace: Workspace, matching: bool = True) -> Prediction:
    """Convolve `niter` times, each time with the data less the last prediction. Without `matching`, just once."""
    blocks, spreads = list(line.blocks()), dict[Span, Spread]()

    def tasks(before: Prediction | None) -> Iterator[Callable[[], tuple[Array, Array]]]:
        for span, window in blocks:
            data, nodes = line.shots[window], line.nodes[window]
            spreads[span] = with_near_velocity(spreads.get(span, line.spread), data, nodes)
            part = replace(line, shots=data, nodes=nodes, spread=spreads[span], first=line.first[window])
            wanted = slice(span.first - window.start, span.last - window.start)
            earlier = before and replace(before, line=part, raw=before.raw[window])
            yield functools.partial(_predict_block, part, wanted, earlier, matching)

    count, traces, samples = len(line.nodes), len(line.spread.offsets), line.spread.time.n
    shape = (count, 2, traces, samples + half_length(line.period)) if matching else (count, traces, samples)
    prediction = None
    for done in range(niter):
        store, sums = workspace.store(shape), np.zeros(())
        results = workspace.run(tasks(prediction), len(blocks), f"predicting, {done + 1} of {niter}")
        for (span, _), (raw, part) in zip(blocks, results, strict=True):
            store[span.gathers], sums = raw, sums + part
        prediction = Prediction(line, store, WaveletFilter.solving(sums, line.reach) if matching else None)
    assert prediction
    return prediction
