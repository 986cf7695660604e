"""The page of a quality report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg import __version__
from pegleg._core.axis import Axis
from pegleg._core.statistics import dominant_period
from pegleg._figures import page, plots
from pegleg._qc import grey, maps, sections, survey, viewer
from pegleg._qc.assessment import Assessment
from pegleg._qc.report import Report, level_text, worst_first
from pegleg._qc.shown_line import ShownLine
from pegleg._qc.stack import Stack

_ON_LEAKAGE = (
    "The energy removed is a share of the whole record, so it is small wherever primaries or the direct wave are much "
    "louder than the multiples. Leakage is the local similarity of the primaries and what was removed, from 0 to 1. "
    "Where it is high the two share events: either primaries were damaged or multiples were left."
)
_ON_PICTURES = (
    "Choose Before, After or Removed, and then flip with the arrow keys. The three share one gain, which lifts the "
    "deep part, and one clip. The lowest frequencies are left out of the pictures. The blue line is the water bottom, "
    "and the red lines are where its multiples would lie if it were flat."
)
#: The most lines whose maps are shown, worst first.
_MAPPED_LINES = 4


@dataclass(frozen=True)
class Heading:
    """The `command` that made the report, the names of its `files` by their roles, and what the run `said`."""

    command: str
    files: Sequence[tuple[str, str]] = ()
    line_name: str = ""
    said: Sequence[str] = ()


def _facts(report: Report, heading: Heading) -> str:
    line = report.shown
    job = [*[("line", heading.line_name)] * bool(heading.line_name), *heading.files]
    job += [("made by", f"Pegleg {__version__}"), ("command", heading.command), *report.scores()]
    tables = {"The job": job, "Geometry": [("gathers", str(len(report.labels)))]}
    if line:
        which = " of the first line" * (len(report.assessments) > 1)
        which = f" {line.given.streamer.name}" if line.given.streamer else which
        del tables["Geometry"]
        tables |= {f"Geometry{which}": [*survey.geometry_rows(line)], "Findings": [*survey.finding_rows(line)]}
    return f'<div class="facts">{"".join(page.table([name, ""], rows) for name, rows in tables.items() if rows)}</div>'


def _line_pictures(line: ShownLine, assessment: Assessment | str) -> Iterator[str]:
    if len(line.recording) > 1:
        yield from sections.sections(line)
    if not line.recording.geometry.is_section:
        shots = {len(line.recording) // 2: "in the middle"}
        if isinstance(assessment, Assessment):
            shots.setdefault(assessment.worst_place(), "with the largest errors")
        yield from sections.gathers(line, shots)
    if line.predicted and line.has_moveout:
        yield from Stack(line, line.predicted.clean).parts()


def _plain_gathers(report: Report) -> Iterator[str]:
    """For gathers that make no line."""
    pictures = []
    for why, gather in report.kept_gathers():
        across = report.across if report.across.n == gather.pair.shape[1] else Axis(gather.pair.shape[1], 1, 1, "Trace")
        period_samples, scales = dominant_period(gather.pair[0]), (plots.scale_of(across), plots.scale_of(report.time))
        title = f"{report.key} {report.labels[gather.index]:.10g}, {why}" * (len(report.labels) > 1)
        pictures.append(grey.traces(grey.without_swell(gather.pair, period_samples), period_samples, scales, title))
    yield page.element("h2", "Gathers")
    yield plots.row(pictures)


def _spectra(report: Report) -> str:
    time, spectra = report.time, report.meter.spectra
    peak = max(spectrum.max() for spectrum in spectra.values()) or 1
    levels = {name: 10 * np.log10(np.maximum(spectrum / peak, 1e-7)) for name, spectrum in spectra.items()}
    count = int(np.flatnonzero(np.max([*levels.values()], axis=0) > -60).max(initial=0)) + 2
    label = "Frequency (Hz)" if time.unit == "s" else f"Cycles per {time.unit or 'unit'}"
    across = plots.numbered(np.fft.rfftfreq(time.n, abs(time.d) or 1)[:count], label)
    lines = {name: level[:count] for name, level in levels.items()}
    return plots.graph(lines, across, plots.Scale(3, -60, "Amplitude (dB)"), "Spectra")


def _by_gather(report: Report) -> Iterator[str]:
    quality, along = report.quality(), plots.numbered(np.array(report.labels), report.key)
    curves: dict[str, Sequence[float | None]] = {
        "Energy removed (dB)": quality.removed_by_gather,
        "Leakage": quality.leakage_by_gather,
        "Score (dB)": quality.score_by_gather,
    }
    levels = {title: np.array(values, float) for title, values in curves.items() if len(values) > 1}
    yield page.element("h2", "Spectra, energy and leakage")
    yield page.element("p", _ON_LEAKAGE)
    image = plots.image(np.array(report.meter.map, np.float32), 0, 1, "Map of leakage", plots.HEAT, "map")
    bar = plots.colour_bar("0", "1", plots.HEAT)
    yield plots.row(
        [_spectra(report), plots.frame(image, along, plots.scale_of(report.time), 11, "Map of leakage", bar)]
    )
    yield plots.row([plots.graph({"": y}, along, plots.spanning(y, "", True), title) for title, y in levels.items()])
    if levels:
        leakage, removed = quality.leakage_by_gather, quality.removed_by_gather
        rows = [(f"{report.labels[k]:.10g}", f"{leakage[k]:.3f}", level_text(removed[k])) for k in worst_first(leakage)]
        yield page.element("h3", "The gathers with most leakage")
        yield page.table([report.key, "leakage", "energy removed"], rows)


def html(report: Report, heading: Heading) -> str:
    line, verdict, parts = report.shown, report.verdict, [_facts(report, heading)]
    if verdict:
        opening = page.element("h2", f"Verdict: {verdict.grade}") + page.items(verdict.reasons)
        parts.insert(0, f'<div class="verdict {verdict.grade}">{opening}</div>')
        if report.tracks and line:
            parts += maps.survey_map(report.tracks, report.assessments, line.unit)
        judged = [each for each in report.assessments if isinstance(each, Assessment)]
        for assessment in sorted(judged, key=lambda each: np.median(maps.attenuation_by_place(each)))[:_MAPPED_LINES]:
            parts += maps.maps(assessment)
        pictures = _line_pictures(line, report.assessments[0]) if line else _plain_gathers(report)
        parts += [page.element("p", _ON_PICTURES), f"<div>{viewer.TOOLBAR}", *pictures, "</div>", *_by_gather(report)]
    if found := [*[page.items(heading.said)] * bool(heading.said), *(survey.pictures(line) if line else ())]:
        parts += [page.element("h2", "What was found"), *found]
    name = heading.line_name or next((name for _, name in heading.files), "")
    return page.document("Multiple removal" + f": {name}" * bool(name), parts, viewer.STYLE, viewer.SCRIPT)
