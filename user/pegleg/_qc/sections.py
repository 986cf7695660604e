"""Common-offset sections, autocorrelations and gathers of a line, each before and after."""

from collections.abc import Iterator

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._figures import page, plots
from pegleg._qc import grey
from pegleg._qc.shown_line import ShownLine

#: Where in the spread each section lies, from the nearest trace at 0 to the farthest at 1.
_SECTIONS = {"near": 0.0, "middle": 0.45, "far": 0.9}
#: Neighbouring channels among which a sound one is sought.
_CANDIDATES = 3
#: The fewest shots of which sections are shown; with fewer than twice as many, only the near one is.
FEWEST_SHOTS = 12
_ON_AUTOCORRELATIONS = "Multiples show as bands along the red lines, at the time across the water and its multiples."


def _common_offset(line: ShownLine, shots: Array, place: float) -> Array:
    """Return a common-offset section's cells: the first channel near `place` whose level is like the others'."""
    table, distance = line.recording.trace_index.traces[shots], np.abs(line.recording.geometry.offsets[shots])
    sound = (table >= 0) & ~line.cable.preprocessing.noise.bad[shots]
    table = np.where(sound | ~sound.any(axis=1, keepdims=True), table, -1)
    wanted = np.quantile(distance[table >= 0], place)
    rows = np.argsort(np.where(table >= 0, np.abs(distance - wanted), np.inf), axis=1, kind="stable")[:, :_CANDIDATES]
    cells = shots[:, None] * table.shape[1] + rows
    levels = np.median([np.abs(line.read(some)[0]).mean(axis=1) for some in cells[evenly(len(cells), 5)]], axis=0)
    return np.asarray(cells[:, int(np.argmax(np.abs(levels - np.median(levels)) <= 0.5 * np.median(levels)))])


def _autocorrelations(line: ShownLine, pair: Array, horizons: list[Array], across: plots.Scale) -> str:
    """What precedes the water bottom is muted, since the direct wave would ring in them."""
    time, three = line.time, grey.with_removed(grey.gained(pair, line.period_samples))
    lags, start = max(time.n // 2, 1), np.nan_to_num(horizons[0], posinf=0) if horizons else np.zeros(1)
    three *= time.values() > start[:, None] - 2 * line.period_samples * time.d
    echoes = np.fft.irfft(np.abs(np.fft.rfft(three, 2 * time.n)) ** 2)[..., :lags]
    echoes /= echoes[..., :1] + 1e-3 * echoes[0, :, :1] + 1e-30
    down = plots.scale_of(Axis(lags, 0, time.d, "Lag", "s"))
    drawn = grey.horizons([times - start for times in horizons[1:]], across, down, 1)
    return grey.panels(echoes, 0.3, (across, down), "", drawn, 18)


def _drawn(line: ShownLine, titles: dict[float, str], of_autocorrelations: str) -> Iterator[str]:
    """Draw the sections at some places in the spread, and the autocorrelations of the first. A title may name the
    `offset`."""
    shots = np.array(evenly(len(line.recording), plots.COLUMNS))
    scales, places = (line.along(shots), plots.scale_of(line.time)), [_common_offset(line, shots, k) for k in titles]
    pairs = [line.read(cells) for cells in places]
    for title, cells, pair in zip(titles.values(), places, pairs, strict=True):
        offset = line.unit.length(float(np.median(np.abs(line.recording.geometry.offsets.ravel()[cells]))), 3)
        horizons = grey.horizons(line.horizons(cells), *scales)
        yield grey.traces(pair, line.period_samples, scales, title.format(offset=offset), horizons)
    yield page.element("h2", of_autocorrelations)
    yield page.element("p", _ON_AUTOCORRELATIONS)
    yield _autocorrelations(line, pairs[0], line.horizons(places[0]), scales[0])


def single_channel(line: ShownLine) -> Iterator[str]:
    yield page.element("h2", "The section")
    yield from _drawn(line, {0.0: ""}, "Autocorrelations")


def common_offsets(line: ShownLine) -> Iterator[str]:
    names = _SECTIONS if len(line.recording) >= 2 * FEWEST_SHOTS else ["near"]
    yield page.element("h2", "Common-offset sections")
    titles = {_SECTIONS[name]: f"{name} offset, {{offset}}" for name in names}
    yield from _drawn(line, titles, "Autocorrelations of the near traces")


def gather(line: ShownLine, shot: int, why: str) -> str:
    """Draw before, after, removed and the model of the multiples, side by side."""
    table, offsets = line.recording.trace_index.traces, line.recording.geometry.offsets
    rows = np.flatnonzero(table[shot] >= 0)
    rows = rows[np.argsort(np.abs(offsets[shot, rows]) if np.ptp(np.sign(offsets[shot, rows])) < 2 else rows)]
    rows = rows[evenly(len(rows), plots.COLUMNS)]
    cells, distances = shot * table.shape[1] + rows, offsets[shot, rows]
    across = line.offset_scale(np.rint(-distances if distances.max() <= 0 else distances))
    scales = across, plots.scale_of(line.time)
    title = f"{line.noun} {line.recording.shot_numbers[shot]:.10g}, {why}" * (len(table) > 1)
    is_matched = line.cable.prediction and line.cable.prediction.is_matched
    model = grey.without_swell(line.model(shot)[rows], line.period_samples) if is_matched else None
    drawn = grey.horizons(line.horizons(cells), *scales)
    return grey.side_by_side(line.read(cells), model, line.period_samples, scales, title, drawn)
