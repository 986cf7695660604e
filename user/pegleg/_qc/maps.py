"""Where along a line and across its spread the multiples were attenuated, and where primaries may be lost."""

from collections.abc import Iterator, Sequence

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.places import xy_pairs
from pegleg._core.smoothing import local_mean
from pegleg._figures import page, plots
from pegleg._qc.assessment import Assessment
from pegleg._qc.verdict import UNSURE, VISIBLE

#: The ends of the colour bars: dB of attenuation, and per cent of the primaries' power.
_MOST_DB, _MOST_HARM = 20, 50
_TIME_ROWS = 60
#: Cells along each side of the map of a survey.
_SURVEY_CELLS = 240
_CAPTION = (
    "Both are estimates from the data alone, and the verdict rests on them. Grey means that there are no multiples to "
    "measure, or that the prediction fits too poorly to tell lost primaries from its own errors."
)


def _layout(line: Assessment, name: str) -> Array:
    """(across, down). A line is mapped by place and offset, and anything less by its one axis and time."""
    sums = getattr(line.sums, name)
    if min(sums.shape[:2]) > 1:
        return local_mean(sums.sum(axis=2), (3, 3))
    times = np.linspace(0, line.times[-1], _TIME_ROWS, endpoint=False)
    bands = local_mean(sums.reshape(-1, sums.shape[2]).T, (3,)).T
    return np.asarray(bands[:, np.searchsorted(line.times[:-1], times, "right")])


def _scales(line: Assessment) -> tuple[plots.Scale, plots.Scale]:
    along = plots.along_the_line(line.numbers, line.noun)
    across = plots.numbered(np.rint(line.offsets), f"Offset ({line.unit})")
    if min(len(line.numbers), len(line.offsets)) > 1:
        return along, across
    return along if len(line.numbers) > 1 else across, plots.Scale(0, float(line.times[-1]), "Time (s)")


def maps(line: Assessment) -> Iterator[str]:
    multiples, left, lost, result, doubt = (
        np.maximum(_layout(line, name), 1e-30) for name in ("multiples", "left", "lost", "result", "doubt")
    )
    has_multiples = multiples > np.maximum(1e-3 * multiples.mean(), 0.1 * VISIBLE * result)
    is_unsure = has_multiples & (doubt > UNSURE * multiples)
    attenuation = np.where(has_multiples, 10 * np.log10(multiples / (left + lost * ~is_unsure)), np.nan)
    harm = np.where(is_unsure, np.nan, 100 * lost / (lost + result + 1e-3 * result.mean()))
    pictures = {
        "Attenuation of the multiples": (attenuation, _MOST_DB, " dB", plots.RED_TO_BLUE),
        "Suspected harm: the share of the primaries' power that is lost": (harm, _MOST_HARM, "%", plots.HEAT),
    }
    frames = []
    for title, (values, most, unit, palette) in pictures.items():
        image, bar = (
            plots.image(values, 0, most, title, palette, "map"),
            plots.colour_bar("0", f"{most}{unit}", palette),
        )
        frames.append(plots.frame(image, *_scales(line), 14, title, bar))
    yield page.element("h2", "Attenuation and harm" + f", {line.name}" * bool(line.name))
    yield page.element("p", _CAPTION)
    yield plots.row(frames)


def attenuation_by_place(line: Assessment) -> Array:
    """In dB."""
    multiples, errors = (
        sums.sum(axis=(1, 2)) + 1e-30 for sums in (line.sums.multiples, line.sums.left + line.sums.lost)
    )
    return np.asarray(10 * np.log10(multiples / errors))


def survey_map(tracks: Sequence[Array], lines: Sequence[Assessment | str], unit: str) -> Iterator[str]:
    """Each cell has the attenuation of the nearest midpoint of the `tracks`, unless that is far off."""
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
