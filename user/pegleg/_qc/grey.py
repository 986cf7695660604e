"""Traces before and after as pictures in grey, at one gain and one clip."""

from collections.abc import Sequence

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import filtered, low_pass
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import odd
from pegleg._figures import plots
from pegleg._figures.drawing import COLOURS, percentile_clip
from pegleg._qc.measures import STATES

#: The pictures lose what lies below this share of the dominant frequency, since swell would hide the deep part.
LOW_CUT = 0.4
#: The percentile of the data's amplitudes that is black.
CLIP_PERCENTILE = 97
#: A picture holds this multiple of the clip, so that the viewer can turn its gain down. Its contrast undoes that.
_HEADROOM = 2
_WATER_BOTTOM_COLOUR = COLOURS[1]
_MULTIPLE_COLOUR = COLOURS[2]


def with_removed(pair: Array) -> Array:
    return np.stack([*pair, pair[0] - pair[1]])


def without_swell(traces: Array, period_samples: float) -> Array:
    level = traces - np.median(traces, axis=-1, keepdims=True)
    return filtered(level, lambda f: 1 - low_pass(f * period_samples, LOW_CUT))


def gained(pair: Array, period_samples: float) -> Array:
    """One slow gain for all, from the first one's usual level at each time."""
    pair = pair / (np.abs(pair[0]).max() or 1)
    usual = np.median(local_mean(pair[0, :: -(-pair.shape[1] // 64)] ** 2, (odd(4 * period_samples),)), axis=0)
    power = np.maximum(local_mean(usual, (odd(12 * period_samples),)), 0)
    return np.asarray(pair / np.sqrt(np.maximum.accumulate(power[::-1])[::-1] + 1e-8 * power.max() + 1e-30))


def horizons(times: Sequence[Array], across: plots.Scale, down: plots.Scale, first_order: int = 0) -> str:
    """Lines at the `times` of the water bottom and of its multiples, from `first_order` on."""
    colours = (_MULTIPLE_COLOUR if order else _WATER_BOTTOM_COLOUR for order in range(first_order, 99))
    return "".join(
        plots.curve(across.centres(len(each)), each, across, down, colour + "a0", kind="horizon")
        for each, colour in zip(times, colours, strict=False)
    )


def panels(
    three: Array, clip: float, scales: tuple[plots.Scale, plots.Scale], title: str, drawn: str = "", height: float = 30
) -> str:
    """Draw a panel for each of the `STATES`, with lines `drawn` over it."""
    bar, limit = plots.colour_bar("negative", "positive"), _HEADROOM * clip
    images = {
        state: plots.image(panel, -limit, limit, state, kind="seismic")
        for state, panel in zip(STATES, three, strict=True)
    }
    captions = {state: f"{state}: {title}" if title else state for state in STATES}
    return plots.states([plots.frame(images[s] + drawn, *scales, height, captions[s], bar) for s in STATES])


def side_by_side(
    pair: Array,
    model: Array | None,
    period_samples: float,
    scales: tuple[plots.Scale, plots.Scale],
    title: str,
    drawn: str,
) -> str:
    """The three `STATES` of a gather and any `model` of its multiples, which the toolbar does not flip."""
    shown = gained(np.stack([*with_removed(pair), *([] if model is None else [model])]), period_samples)
    limit, names = _HEADROOM * percentile_clip(shown[0], CLIP_PERCENTILE), [*STATES, "Model"]
    names[0] += f": {title}" * bool(title)
    images = [
        plots.image(panel, -limit, limit, name, kind="seismic") for name, panel in zip(names, shown, strict=False)
    ]
    return plots.row(
        [plots.frame(image + drawn, *scales, 28, name) for name, image in zip(names, images, strict=False)]
    )


def traces(
    pair: Array, period_samples: float, scales: tuple[plots.Scale, plots.Scale], title: str, drawn: str = ""
) -> str:
    three = with_removed(gained(pair, period_samples))
    return panels(three, percentile_clip(three[0], CLIP_PERCENTILE), scales, title, drawn)
