"""What was found about a line, as parts of a page."""

from collections.abc import Iterator

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.statistics import power_spectrum
from pegleg._report import plots
from pegleg._report.drawing import COLOURS
from pegleg._survey.models import Model
from pegleg._survey.recording import Recording

#: Periods of the wavelet that are shown before its time zero, and after.
_BEFORE, _AFTER = 2, 5


def _map(recording: Recording) -> str | None:
    fixes, replaced, positions = recording.chart.fixes, recording.chart.replaced, recording.geometry.positions
    if fixes is None or replaced is None or replaced.all():
        if positions is None:
            return None
        down = plots.spanning(positions, "Distance", True)
        return plots.graph(np.arange(len(positions)) + 1.0, {"": positions}, "Shot", down, "Positions of the shots")
    index = np.arange(len(fixes))
    places = np.interp(index, index[~replaced], fixes[~replaced])
    middle, half = places.mean(), 0.55 * np.abs(places - places.mean()).max() * 2 or 1
    across, down = (middle.real - half, middle.real + half, "x"), (middle.imag + half, middle.imag - half, "y")
    marks = plots.curve(places.real, places.imag, across, down, COLOURS[1])
    marks += plots.curve(places.real[replaced], places.imag[replaced], across, down, COLOURS[2], True)
    return plots.frame(marks, across, down, 18, f"The line, with {replaced.sum()} repaired positions in red")


def _wavelet(model: Model) -> str | None:
    """The inverse of the filter that matched the prediction, within the band of the data."""
    if not model.wavelet:
        return None
    clean = model.clean
    frequencies, power = power_spectrum(clean[(shot := int(clean.share.any(axis=1).argmax())) : shot + 1])
    response, band = model.wavelet.response(2 * np.pi * frequencies), power / (power + 0.01 * power.max() + 1e-300)
    inverse = band * response.conj() / (np.abs(response) ** 2 + 0.02 * np.median(np.abs(response[band > 0.5]) ** 2))
    lags = np.arange(-round(_BEFORE * clean.period), round(_AFTER * clean.period), 0.25)
    wavelet = (np.exp(2j * np.pi * lags[:, None] * frequencies) @ inverse).real
    wavelet /= np.abs(wavelet).max() or 1
    return plots.graph(lags * clean.time.d, {"": wavelet}, "Time (s)", (1.1, -1.1, ""), "The estimated wavelet")


def _bad_channels(recording: Recording, model: Model) -> str:
    suspect = model.clean.bad[model.clean.share.any(axis=1)].mean(axis=0)
    channels = recording.channel_table(slice(None)).max(axis=0).astype(float)
    return plots.graph(channels, {"": 100 * suspect}, "Channel", (105, -5, "% of shots"), "Bad traces", True)


def pictures(recording: Recording, model: Model | None, shots: Array | None) -> Iterator[str]:
    """The `model` is of some `shots`, or with None of the whole line."""
    frames = [_map(recording)]
    if model:
        floor = model.clean.floor.vertical(slice(None))
        floor, places = np.where(floor > 0, floor, np.nan), 1.0 + (np.arange(len(floor)) if shots is None else shots)
        down = plots.spanning(floor, "Time (s)")
        frames += [plots.graph(places, {"": floor}, "Gather along the line", down, "The sea floor"), _wavelet(model)]
        frames += [_bad_channels(recording, model)] if shots is None else []
    drawn = [frame for frame in frames if frame]
    return (plots.row(drawn[k : k + 2]) for k in range(0, len(drawn), 2))
