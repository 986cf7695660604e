"""The quality report of a separation."""

import functools
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.statistics import dominant_period
from pegleg._pipeline.driver import ProcessedLine
from pegleg._pipeline.radon import water_under
from pegleg._preprocessing.overrides import Overrides
from pegleg._report import page, plots, survey, views
from pegleg._report.measures import Meter
from pegleg._report.reference import ReferencePrediction, reference_prediction
from pegleg._report.verdict import Verdict, judged
from pegleg._survey.recording import Reader, Recording
from pegleg._velocity.velocities import CmpVelocities

_ON_LEAKAGE = (
    "Leakage is the local similarity of the primaries and what was removed, from 0 to 1. Where it is high the two "
    "share events: either primaries were damaged or multiples were left."
)
_ON_FLIPPING = (
    "Choose Before, After or Removed, and then flip with the arrow keys. The three share one gain, which lifts the "
    "deep part, and one clip. The lowest frequencies are left out of the pictures."
)

_WORST_SHOWN, _WORST_LISTED = 2, 10


@dataclass(frozen=True)
class _Shown:
    index: int
    leakage: float
    data: Array
    primaries: Array


@dataclass(frozen=True)
class Line:
    """The data as a `recording`, a reader of its `primaries`, what the user said, and the `run` that made them."""

    recording: Recording
    primaries: Reader
    overrides: Overrides
    velocities: CmpVelocities | None
    run: ProcessedLine | None


def _level(value: float | None) -> str:
    return "none" if value is None else f"{value:.1f} dB"


def _worst_first(leakage: Sequence[float]) -> Array:
    return np.argsort(leakage, kind="stable")[::-1][:_WORST_LISTED]


class Report:
    """Takes gathers in order, and then their `line` if they have one.

    `labels` identify the gathers, under the name `key`; `across` is a gather's axis 2.
    """

    def __init__(self, time: Axis, across: Axis, key: str, labels: Sequence[float]) -> None:
        self._time, self._across, self._key, self._labels = time, across, key, labels
        self._meter, self._count = Meter(), 0
        self._middle: list[_Shown] = []
        self._worst: list[_Shown] = []
        self.line: Line | None = None

    def add(self, primaries: Array, data: Array | None = None, truth: Array | None = None) -> None:
        leakage = self._meter.add(primaries, data, truth)
        if data is not None:
            shown = _Shown(self._count, leakage, data.copy(), primaries.copy())
            self._worst = sorted([*self._worst, shown], key=lambda gather: -gather.leakage)[:_WORST_SHOWN]
            self._middle += [shown] * (self._count == len(self._labels) // 2)
        self._count += 1

    @functools.cached_property
    def _reference(self) -> ReferencePrediction | None:
        line = self.line
        return reference_prediction(line.recording, line.overrides, line.run) if line else None

    @functools.cached_property
    def _estimated(self) -> survey.Estimated | None:
        """As the run found it along the whole line, or else as the reference did at its few shots."""
        run, reference = self.line and self.line.run, self._reference
        if run and run.clean:
            filters = [found.inverse_source for found in run.findings.predictions if found.inverse_source]
            decimation = run.findings.preprocessing.decimation
            return survey.Estimated(run.clean, np.arange(len(run.clean)), decimation, next(iter(filters), None))
        if reference:
            return survey.Estimated(reference.clean, reference.shots, reference.decimation, reference.inverse_source)
        return None

    @functools.cached_property
    def verdict(self) -> Verdict | None:
        """None without the data."""
        quality = self._meter.quality()
        if quality.leakage is None:
            return None
        primaries = self.line.primaries if self.line else None
        return judged(self._reference, primaries, quality.leakage, quality.removed_by_gather)

    def numbers(self) -> dict[str, Any]:
        quality, verdict = self._meter.quality(), self.verdict
        return {
            "verdict": verdict and verdict.grade,
            "reasons": verdict.reasons if verdict else [],
            **asdict(quality),
            "key": self._key,
            "gathers": list(self._labels),
            "worst": [self._labels[i] for i in _worst_first(quality.leakage_by_gather)],
        }

    def json(self) -> str:
        return json.dumps(self.numbers(), indent=1, allow_nan=False) + "\n"

    def summary(self) -> list[tuple[str, str]]:
        numbers = self.numbers()
        lines = [("verdict", numbers["verdict"])] * bool(self.verdict)
        if numbers["score"] is not None:
            lines.append(("score", _level(numbers["score"])))
        if numbers["input_score"] is not None:
            lines.append(("score of the input", _level(numbers["input_score"])))
        if numbers["leakage"] is not None:
            lines += [("energy removed", _level(numbers["removed"])), ("leakage", f"{numbers['leakage']:.3f}")]
        return lines

    def _gathers(self) -> Iterator[str]:
        chosen = {shown.index: ("Most leakage", shown) for shown in self._worst}
        columns = []
        for title, shown in ({middle.index: ("The middle", middle) for middle in self._middle} | chosen).values():
            across = self._across if self._across.n == len(shown.data) else Axis(len(shown.data), 1, 1, "Trace")
            period_samples, pair = dominant_period(shown.data), np.stack([shown.data, shown.primaries])
            title = f"{title}: {self._key} {self._labels[shown.index]:.10g}" * (self._count > 1)
            columns.append(
                views.grey_frames(
                    views.without_swell(pair, period_samples), period_samples, plots.extent(across), self._time, title
                )
            )
        yield page.element("h2", "Gathers")
        yield views.flipping("gathers", columns)

    def _line_views(self, line: Line) -> Iterator[str]:
        estimated, recording, velocities = self._estimated, line.recording, line.velocities
        if line.run and line.run.clean:  # calibration may have turned the streamer round
            recording = replace(recording, trace_index=replace(recording.trace_index, geometry=line.run.clean.geometry))
            velocities = used.value if (used := line.run.findings.velocities) else None
        period_samples = estimated.clean.period_samples if estimated else dominant_period(self._worst[0].data)
        line_views = views.Views(recording, line.primaries, estimated.decimation if estimated else 1, period_samples)
        if len(recording) > 1:
            picks = estimated.clean.water_bottom.peak if estimated else np.zeros(0)
            yield from line_views.sections(float(picks[picks > 0].min()) if picks.any() else -np.inf)
        if estimated and estimated.clean.water_slowness and not recording.geometry.is_section:
            nearest = np.rint(np.interp(np.arange(len(recording)), estimated.shots, np.arange(len(estimated.shots))))
            yield from line_views.stack(
                [water_under(estimated.clean, shot) for shot in nearest.astype(int)], velocities
            )

    def _spectra(self) -> str:
        time, peak = self._time, max(spectrum.max() for spectrum in self._meter.spectra.values()) or 1
        levels = {
            name: 10 * np.log10(np.maximum(spectrum / peak, 1e-7)) for name, spectrum in self._meter.spectra.items()
        }
        count = int(np.flatnonzero(np.max([*levels.values()], axis=0) > -60).max(initial=0)) + 2
        frequency, lines = (
            np.fft.rfftfreq(time.n, abs(time.d) or 1),
            {name: level[:count] for name, level in levels.items()},
        )
        label = "Frequency (Hz)" if time.unit == "s" else f"Cycles per {time.unit or 'unit'}"
        return plots.graph(frequency[:count], lines, label, (3, -60, "Amplitude (dB)"), "Spectra")

    def _by_gather(self, numbers: dict[str, Any]) -> Iterator[str]:
        titles = {"removed": "Energy removed (dB)", "leakage": "Leakage", "score": "Score (dB)"}
        order, label = np.arange(self._count) + 1.0, f"Gather, counted by {self._key}"
        yield page.element("h2", "By gather")
        yield page.element("p", _ON_LEAKAGE)
        curves = {title: np.array(numbers[f"{name}_by_gather"], float) for name, title in titles.items()}
        yield plots.row(
            [
                plots.graph(order, {"": y}, label, plots.spanning(y, "", True), title)
                for title, y in curves.items()
                if len(y)
            ]
        )
        image = plots.image(np.array(self._meter.map, np.float32), 0, 1, "Map of leakage", plots.HEAT)
        across, title = (0.5, self._count + 0.5, label), "Map of leakage, from white at 0 to black at 1"
        yield plots.row([plots.frame(image, across, plots.extent(self._time), 11, title), self._spectra()])
        leakage, removed = numbers["leakage_by_gather"], numbers["removed_by_gather"]
        rows = [(f"{self._labels[i]:.10g}", f"{leakage[i]:.3f}", _level(removed[i])) for i in _worst_first(leakage)]
        yield page.element("h2", "Gathers to look at first")
        yield page.table([self._key, "leakage", "energy removed"], rows)

    def html(self, command: str, findings: Sequence[str]) -> str:
        line, verdict = self.line, self.verdict
        parts = [page.table(["measure", "value"], [("gathers", self._count), *self.summary()])]
        if verdict:
            opening = page.element("h2", f"Verdict: {verdict.grade}") + page.items(verdict.reasons)
            parts = [f'<div class="verdict {verdict.grade}">{opening}</div>', *parts, page.element("p", _ON_FLIPPING)]
            parts += [*(self._line_views(line) if line else ()), *self._gathers(), *self._by_gather(self.numbers())]
        parts += [page.element("h2", "What was found"), page.items(findings)]
        if line:
            parts += survey.pictures(line.recording, self._estimated, line.run.findings if line.run else None)
        return page.document(
            "Multiple removal", [*parts, page.element("h2", "The command"), page.element("pre", command)]
        )
