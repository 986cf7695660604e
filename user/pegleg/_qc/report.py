"""What a quality report knows: measures of each gather, the assessment of each line, and the verdict."""

import functools
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pegleg._core.checks import Array, require
from pegleg._figures.gathers import gather_figure, notebook_page
from pegleg._geometry.recording import Recording
from pegleg._io.segy.reader import TraceSource
from pegleg._io.source import Source
from pegleg._qc.assessment import Assessment
from pegleg._qc.measures import STATES, Meter, Quality
from pegleg._qc.shown_line import ShownLine
from pegleg._qc.verdict import Verdict, judged

_WORST_LISTED = 10


@dataclass(frozen=True)
class KeptGather:
    """The `pair` is (before and after, traces, samples)."""

    index: int
    leakage: float
    pair: Array


@dataclass(frozen=True)
class Heading:
    """The `command` that made the report, the names of its `files` by their roles, and what the run `said`."""

    command: str
    files: Sequence[tuple[str, str]] = ()
    line_name: str = ""
    said: Sequence[str] = ()


def _gather_labels(data: Source) -> tuple[str, list[float]]:
    """What tells the gathers apart, and its values in the order of the file."""
    if isinstance(data, TraceSource):
        return data.key or "gather", data.labels.tolist()
    if len(data.gather_axes) == 1:
        return data.gather_axes[0].label or "gather", data.gather_axes[0].values().tolist()
    return "gather", list(range(data.gathers))


def shot_labels(data: Source, lines: Sequence[Recording], are_some: bool) -> tuple[str, list[float]]:
    """Return the labels in the order of the shots of these lines, which `are_some` of the file's lines or all."""
    firsts = np.array([line.trace_numbers(slice(k, k + 1))[0] for line in lines for k in range(len(line))], int)
    (key, labels), gathers = _gather_labels(data), data.gather_of(firsts)
    are_gathers = len(np.unique(gathers)) == len(gathers) and (are_some or len(gathers) == data.gathers)
    if are_gathers or not isinstance(data, TraceSource):
        return key, [labels[k] for k in gathers]
    return "shot along the line", list(range(1, len(firsts) + 1))


def level_text(value: float | None) -> str:
    return "none" if value is None else f"{value:.1f} dB"


def worst_first(leakage: Sequence[float]) -> Array:
    return np.argsort(leakage, kind="stable")[::-1][:_WORST_LISTED]


class Report:
    """The quality of a result: its `verdict` with the `reasons`, the `attenuation` in dB, and the share `kept`.

    A figure that could not be measured is None.
    """

    def __init__(
        self,
        data: Source,
        labels: tuple[str, Sequence[float]] | None = None,
        add_gathers: "Callable[[Report], None] | None" = None,
    ) -> None:
        """`labels` has a name and a value for each gather. `add_gathers` is called only if they are needed."""
        (self.time, self.across), (self.key, self.labels) = data.axes[:2], labels or _gather_labels(data)
        self.heading, self._meter, self._add_gathers = Heading("pegleg.sepqc"), Meter(), add_gathers
        #: For each line, its evidence or the reason why it has none.
        self.assessments: list[Assessment | str] = []
        #: The first line, of which the page has pictures.
        self.shown: ShownLine | None = None
        #: For each line of a 3-D survey, a midpoint of each shot on the map.
        self.tracks: list[Array] = []
        self._kept: dict[str, KeptGather] = {}
        self._count = 0

    def add(self, primaries: Array, data: Array | None = None, truth: Array | None = None) -> None:
        leakage, worst = self._meter.add(primaries, data, truth), self._kept.get("with most leakage")
        reasons = {"in the middle": self._count == len(self.labels) // 2}
        reasons["with most leakage"] = not worst or leakage > worst.leakage
        for why in filter(reasons.get, reasons) if data is not None else ():
            self._kept[why] = KeptGather(self._count, leakage, np.array([data, primaries]))
        self._count += 1

    @functools.cached_property
    def meter(self) -> Meter:
        if self._add_gathers:
            self._add_gathers(self)
        return self._meter

    def kept_gathers(self) -> list[tuple[str, KeptGather]]:
        """Return the gathers to show, each with the reason why it is worth showing."""
        assert self.meter
        return list({gather.index: (why, gather) for why, gather in self._kept.items()}.values())

    def add_line(self, line: ShownLine, assessment: Assessment | str) -> None:
        self.assessments.append(assessment)
        if line.cable.recording.streamer:
            geometry = line.cable.recording.geometry.scaled(1 / line.unit.metres)
            self.tracks.append((geometry.sources + geometry.receivers)[:, geometry.offsets.shape[1] // 4] / 2)
        self.shown = self.shown or line

    @functools.cached_property
    def grading(self) -> Verdict | None:
        """The verdict; None if the data were not given."""
        return judged(self.assessments) if self.assessments else None

    @property
    def verdict(self) -> str | None:
        """Good, doubtful or bad."""
        return self.grading.grade if self.grading else None

    @property
    def reasons(self) -> list[str]:
        """The two figures, where the faults are, and what could not be judged."""
        return self.grading.reasons if self.grading else []

    @property
    def attenuation(self) -> float | None:
        """How far the multiples fell, in dB."""
        return self.grading.attenuation_db if self.grading else None

    @property
    def kept(self) -> float | None:
        """The share of the primaries' amplitude that survives under the multiples, from 0 to 1."""
        return self.grading.kept if self.grading else None

    def quality(self) -> Quality:
        """All its numbers."""
        measured = replace(self.meter.quality(), attenuation=self.attenuation, kept=self.kept)
        not_judged = self.grading.not_judged if self.grading else []
        return replace(measured, verdict=self.verdict, reasons=self.reasons, not_judged=not_judged)

    def html(self) -> str:
        return str(import_module("pegleg._qc.layout").html(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write its page, or its numbers if the name ends with .json."""
        Path(path).write_text(self.json() if Path(path).suffix == ".json" else self.html(), encoding="utf-8")

    def plot(self) -> Any:
        """A Matplotlib figure of the middle gather before and after, and of what was removed."""
        require(gathers := self.kept_gathers(), "there is no gather to plot")
        before, after = dict(gathers).get("in the middle", gathers[0][1]).pair
        return gather_figure(dict(zip(STATES, (before, after, before - after), strict=True)), self.time)

    def __repr__(self) -> str:
        return f"<Report: {self.grading.line if self.grading else 'no verdict'}>"

    def _repr_html_(self) -> str:
        return notebook_page([f"Verdict: {self.verdict}", *self.reasons], self.plot())

    def json(self) -> str:
        quality = self.quality()
        worst = [self.labels[index] for index in worst_first(quality.leakage_by_gather)]
        numbers = {**asdict(quality), "key": self.key, "gathers": list(self.labels), "worst": worst}
        return json.dumps(numbers, indent=1, allow_nan=False) + "\n"

    def scores(self) -> list[tuple[str, str]]:
        quality = self.meter.quality()
        levels = {"score": quality.score, "score of the input": quality.input_score}
        return [(name, level_text(level)) for name, level in levels.items() if level is not None]

    def summary(self) -> str:
        quality = self.quality()
        lines = [("verdict", str(quality.verdict))] * bool(quality.verdict) + self.scores()
        if quality.attenuation is not None:
            lines.append(("attenuation of the multiples", f"{round(quality.attenuation)} dB"))
            lines.append(("share of the primaries kept", f"{quality.kept:.2f}"))
        if quality.leakage is not None:
            removed = f"{level_text(quality.removed)} (of the whole record, primaries included)"
            lines += [("energy removed", removed), ("leakage", f"{quality.leakage:.3f}")]
        return "".join(f"{name}: {value}\n" for name, value in lines)
