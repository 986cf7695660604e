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
from pegleg._report import page, plots, survey, views
from pegleg._report.measures import Meter
from pegleg._report.verdict import Verdict, Witness, judged, witness
from pegleg._survey.models import Model
from pegleg._survey.overrides import Overrides
from pegleg._survey.radon import Radon, water_at
from pegleg._survey.recording import Reader, Recording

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
    """The data as a `recording`, a reader of its `primaries`, and what the run that made them was told and found."""

    recording: Recording
    primaries: Reader
    overrides: Overrides
    radon: Radon | None
    model: Model | None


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
    def _witness(self) -> Witness | None:
        if not (line := self.line):
            return None
        overrides, clean = line.overrides, line.model and line.model.clean
        if clean and clean.share.any():
            overrides = replace(overrides, tpow=clean.tpow, t0=line.recording.time.o - clean.time.o)
        return witness(line.recording, overrides)

    @functools.cached_property
    def verdict(self) -> Verdict | None:
        """None without the data."""
        quality = self._meter.quality()
        if quality.leakage is None:
            return None
        primaries = self.line.primaries if self.line else None
        return judged(self._witness, primaries, quality.leakage, quality.removed_by_gather)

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
        for title, shown in ({own.index: ("The middle", own) for own in self._middle} | chosen).values():
            across = self._across if self._across.n == len(shown.data) else Axis(len(shown.data), 1, 1, "Trace")
            period, pair = dominant_period(shown.data), np.stack([shown.data, shown.primaries])
            title = f"{title}: {self._key} {self._labels[shown.index]:.10g}" * (self._count > 1)
            columns.append(
                views.grey_frames(views.without_swell(pair, period), period, plots.extent(across), self._time, title)
            )
        yield page.element("h2", "Gathers")
        yield views.flipping("gathers", columns)

    def _line_views(self, line: Line) -> Iterator[str]:
        seen, recording = self._witness, line.recording
        model = line.model or seen and seen.model
        every, period = (model.costs.every, model.clean.period) if model else (1, dominant_period(self._worst[0].data))
        own = views.Views(recording, line.primaries, every, period)
        if len(recording) > 1:
            picks = model.clean.floor.peak[model.clean.floor.peak > 0] if model else np.zeros(0)
            yield from own.sections(float(picks.min()) if len(picks) else -np.inf)
        if model and model.clean.surface.slowness:
            shots = seen.shots if seen and seen.shots is not None and not line.model else np.arange(len(recording))
            nearest = np.rint(np.interp(np.arange(len(recording)), shots, np.arange(len(shots)))).astype(int)
            yield from own.stack([water_at(model.clean, shot) for shot in nearest], line.radon)

    def _spectra(self) -> str:
        time, peak = self._time, max(own.max() for own in self._meter.spectra.values()) or 1
        levels = {name: 10 * np.log10(np.maximum(own / peak, 1e-7)) for name, own in self._meter.spectra.items()}
        count = int(np.flatnonzero(np.max([*levels.values()], axis=0) > -60).max(initial=0)) + 2
        frequency, lines = (
            np.fft.rfftfreq(time.n, abs(time.d) or 1),
            {name: own[:count] for name, own in levels.items()},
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
            seen = None if line.model else self._witness
            parts += survey.pictures(line.recording, seen.model if seen else line.model, seen.shots if seen else None)
        return page.document(
            "Multiple removal", [*parts, page.element("h2", "The command"), page.element("pre", command)]
        )
