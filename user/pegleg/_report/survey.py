"""What was found about a line, as parts of a page."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.statistics import power_spectrum
from pegleg._pipeline.findings import Findings
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.findings import Noise
from pegleg._report import plots
from pegleg._report.drawing import COLOURS
from pegleg._survey.recording import Recording

#: Periods of the wavelet that are shown before its time zero, and after.
_BEFORE, _AFTER = 2, 5


@dataclass(frozen=True)
class Estimated:
    """A `clean` copy of some `shots` of the line, at one sample in `decimation`, and its prediction's filter."""

    clean: CleanCopy
    shots: Array
    decimation: int
    inverse_source: InverseSourceFilter | None


def _map(recording: Recording) -> str | None:
    navigation, positions = recording.trace_index.findings.navigation, recording.geometry.positions
    fixes, replaced = navigation.fixes, navigation.replaced
    if fixes is None or replaced.all():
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


def _wavelet(estimated: Estimated) -> str | None:
    """The inverse of the filter that matched the prediction, within the band of the data."""
    if not estimated.inverse_source:
        return None
    clean = estimated.clean
    frequencies, power = power_spectrum(clean[(shot := int(clean.share.any(axis=1).argmax())) : shot + 1])
    response, band = (
        estimated.inverse_source.response(2 * np.pi * frequencies),
        power / (power + 0.01 * power.max() + 1e-300),
    )
    inverse = band * response.conj() / (np.abs(response) ** 2 + 0.02 * np.median(np.abs(response[band > 0.5]) ** 2))
    lags = np.arange(-round(_BEFORE * clean.period_samples), round(_AFTER * clean.period_samples), 0.25)
    wavelet = (np.exp(2j * np.pi * lags[:, None] * frequencies) @ inverse).real
    wavelet /= np.abs(wavelet).max() or 1
    return plots.graph(lags * clean.time.d, {"": wavelet}, "Time (s)", (1.1, -1.1, ""), "The estimated wavelet")


def _bad_channels(recording: Recording, noise: Noise, live: Array) -> str:
    suspect = noise.bad[live.any(axis=1)].mean(axis=0)
    channels = recording.channel_table(slice(None)).max(axis=0).astype(float)
    return plots.graph(channels, {"": 100 * suspect}, "Channel", (105, -5, "% of shots"), "Bad traces", True)


def pictures(recording: Recording, estimated: Estimated | None, findings: Findings | None) -> Iterator[str]:
    """Rows of graphs. Only a run of Pegleg's has `findings`."""
    frames = [_map(recording)]
    if estimated and estimated.clean.live.any():
        times = estimated.clean.water_bottom.vertical(slice(None))
        times = np.where(times > 0, times, np.nan)
        down = plots.spanning(times, "Two-way time (s)")
        frames += [plots.graph(1.0 + estimated.shots, {"": times}, "Gather along the line", down, "The water bottom")]
        frames += [_wavelet(estimated)]
        if findings and not recording.geometry.is_section:
            frames += [_bad_channels(recording, findings.preprocessing.noise, estimated.clean.live)]
    drawn = [frame for frame in frames if frame]
    return (plots.row(drawn[k : k + 2]) for k in range(0, len(drawn), 2))
