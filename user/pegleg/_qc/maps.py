"""Where along a line and across its spread the multiples were attenuated, and where primaries were kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.places import xy_pairs
from pegleg._core.smoothing import local_mean
from pegleg._figures import page, plots
from pegleg._qc.assessment import Assessment
from pegleg._qc.zones import Sum, attenuation_db, kept

#: The attenuation in dB at the end of its colour bar.
_MOST_DB = 20
#: The share kept at the start of its bar.
_LEAST_KEPT = 0.5
#: A zone below this share of the mean power holds nothing to measure.
_EMPTY = 0.02
#: Cells along each side of the map of a survey.
_SURVEY_CELLS = 240
_CAPTION = (
    "Both are measured without a true answer. Grey means that there is nothing to measure there: no multiples, or in "
    "a run of Pegleg's own, no shots to which primaries were added."
)


def _layout(line: Assessment) -> tuple[Array, plots.Scale, plots.Scale]:
    """The sums as (across, down), with those scales. A line is mapped by shot and offset, anything less by time."""
    sums, middles = line.sums[:, :, 1:], (line.offsets[1:] + line.offsets[:-1]) / 2
    middles = np.round(middles, 2 * (line.unit == "km"))
    along, across = plots.along_the_line(line.numbers, line.noun), plots.numbered(middles, f"Offset ({line.unit})")
    if min(sums.shape[:2]) > 1:
        return np.moveaxis(local_mean(np.moveaxis(sums.sum(axis=2), 0, -1), (3,)), -1, 0), along, across
    down = (
        plots.Scale(line.times[0], line.times[-1], "Time (s)")
        if len(line.times)
        else plots.Scale(0, 1, "Share of the multiples' times")
    )
    return sums.reshape(-1, *sums.shape[2:]), along if len(sums) > 1 else across, down


def maps(line: Assessment) -> Iterator[str]:
    (sums, *scales), frames = _layout(line), []
    pictures = {
        "Attenuation of the multiples": (attenuation_db(sums), Sum.MULTIPLES, 0, _MOST_DB, " dB"),
        "Amplitude kept by the primaries": (100 * kept(sums), Sum.PRIMARIES, 100 * _LEAST_KEPT, 100, "%"),
    }
    for title, (values, power, low, high, unit) in pictures.items():
        values = np.where(sums[..., power] > _EMPTY * sums[..., power].mean(), values, np.nan)
        image = plots.image(values, low, high, title, plots.RED_TO_BLUE, "map")
        bar = plots.colour_bar(f"{low:g}", f"{high:g}{unit}", plots.RED_TO_BLUE)
        frames.append(plots.frame(image, scales[0], scales[1], 14, title, bar))
    yield page.element("h2", "Attenuation and primaries kept" + f", {line.name}" * bool(line.name))
    yield page.element("p", _CAPTION)
    yield plots.row(frames)


def attenuation_by_place(line: Assessment) -> Array:
    """Return the attenuation at each shot, in dB."""
    return attenuation_db(line.sums.sum(axis=(1, 2)))


def survey_map(tracks: Sequence[Array], lines: Sequence[Assessment | str], unit: str) -> Iterator[str]:
    """Draw a map whose cells have the attenuation of the nearest midpoint of the `tracks`, unless that is far off."""
    from scipy.spatial import KDTree

    pairs = zip(tracks, lines, strict=True)
    levels = [
        np.full(len(track), np.nan) if isinstance(line, str) else attenuation_by_place(line) for track, line in pairs
    ]
    places, steps = np.concatenate(tracks), np.concatenate([np.abs(np.diff(track)) for track in tracks])
    low, high = (complex(end(places.real), end(places.imag)) for end in (np.min, np.max))
    middle, half = (low + high) / 2, 0.55 * max((high - low).real, (high - low).imag) or 1
    middle = complex(round(middle.real), round(middle.imag))
    places = places - middle
    across = plots.Scale(-half, half, f"x from {middle.real:.0f} ({unit})")
    down = plots.Scale(half, -half, f"y from {middle.imag:.0f} ({unit})")
    cells = np.stack(np.meshgrid(across.centres(_SURVEY_CELLS), down.centres(_SURVEY_CELLS), indexing="ij"), axis=-1)
    distances, nearest = KDTree(xy_pairs(places)).query(cells)
    is_covered = distances < max(np.median(steps) if len(steps) else 0, 2 * half / _SURVEY_CELLS)
    values = np.where(is_covered, np.concatenate(levels)[nearest], np.nan)
    title, bar = "Attenuation at each shot and cable", plots.colour_bar("0", f"{_MOST_DB} dB", plots.RED_TO_BLUE)
    image = plots.image(values, 0, _MOST_DB, title, plots.RED_TO_BLUE, "map")
    yield page.element("h2", "The survey")
    yield f'<div style="width:37.4rem">{plots.frame(image, across, down, 32, title, bar)}</div>'
