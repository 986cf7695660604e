"""What was found about a line, as a table and as graphs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.estimates import Estimate
from pegleg._core.statistics import power_spectrum
from pegleg._figures import plots
from pegleg._figures.drawing import COLOURS
from pegleg._geometry.geometry import shot_interval
from pegleg._geometry.recording import Recording
from pegleg._job.messages import slanted, towing
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.findings import Noise
from pegleg._qc.shown_line import ShownLine

#: Periods of the wavelet that are shown before its time zero.
_BEFORE = 2
#: Periods after it.
_AFTER = 5
_ORIGINS = {"given": "given", "headers": "from the headers", "fitted": "found in the data", "usual": "assumed"}


def _between(values: Array, form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def geometry_rows(line: ShownLine) -> Iterator[tuple[str, str]]:
    recording, geometry, time = (
        line.recording,
        line.recording.geometry.scaled(1 / line.unit.metres),
        line.recording.time,
    )
    filled = recording.trace_index.traces >= 0
    yield f"{line.noun}s", f"{len(recording)}, numbered {_between(recording.shot_numbers, '.10g')}"
    if not geometry.is_section:
        yield "traces in each", _between(filled.sum(axis=1), "d")
        yield (
            "offsets",
            f"{_between(np.abs(geometry.offsets[filled]), '.0f' if line.unit.metres <= 1 else '.3f')} {line.unit}",
        )
    if geometry.positions is not None and np.ptp(geometry.positions):
        yield "shot interval", f"{shot_interval(geometry.positions):.4g} {line.unit}"
    yield "samples", f"{time.n} at {1000 * time.d:.4g} ms, from {time.o:.4g} to {time.o + (time.n - 1) * time.d:.4g} s"


def finding_rows(line: ShownLine) -> Iterator[tuple[str, str]]:
    if not line.cable.clean.live.any():
        return
    cable, clean = line.cable, line.cable.clean

    def origin(name: str, found: Estimate[Any]) -> str:
        return _ORIGINS[cable.origins.get(name, found.origin)] + ", in an earlier run" * (name in cable.origins)

    bottom, slowness = cable.preprocessing.water_bottom, cable.preprocessing.water_slowness
    if (picks := bottom.value.peak).any():
        yield "water bottom, near traces", f"{_between(picks[picks > 0], '.3g')} s, {origin('water_bottom', bottom)}"
    if line.has_sea_water:
        yield "water velocity", f"{line.unit.speed(clean.water_slowness)}, {origin('water_velocity', slowness)}"
    yield "dominant frequency", f"{1 / clean.period_seconds:.3g} Hz"
    yield "bad traces", f"{cable.preprocessing.noise.bad.sum()}"
    if found := cable.calibration:
        yield "time of the shot", f"{1000 * found.t0.value:.0f} ms, {origin('t0', found.t0)}"
        yield "gain for the prediction", f"time to the power {found.tpow.value:.2g}, {origin('tpow', found.tpow)}"
    if depths := cable.prediction and cable.prediction.findings.towing_depths:
        described = slanted(clean.cable, line.unit) if clean.cable else towing(depths.value, line.unit)
        yield "towing depths", described if clean.cable else f"{described}; {origin('depths', depths)}"


def _map(line: ShownLine) -> str | None:
    navigation, positions = line.recording.trace_index.findings.navigation, line.recording.geometry.positions
    fixes, replaced = navigation.fixes, navigation.replaced
    if fixes is None or replaced.all():
        if positions is None:
            return None
        positions = positions / line.unit.metres
        down = plots.spanning(positions, f"Distance ({line.unit})", True)
        return plots.graph({"": positions}, line.along(np.arange(len(positions))), down, "Positions of the shots")
    index = np.arange(len(fixes))
    places = np.interp(index, index[~replaced], fixes[~replaced])
    middle, half = (
        np.round(places.mean(), 0 if np.abs(np.diff(places)).max() > 1 else 6),
        1.1 * np.abs(places - places.mean()).max() or 1,
    )
    across, down = (
        plots.Scale(-half, half, f"x from {middle.real:.10g}"),
        plots.Scale(half, -half, f"y from {middle.imag:.10g}"),
    )
    places = places - middle
    marks = plots.curve(places.real, places.imag, across, down, COLOURS[1])
    marks += plots.curve(places.real[replaced], places.imag[replaced], across, down, COLOURS[2], True)
    title = "The line" + f", with {replaced.sum()} repaired positions in red" * bool(replaced.any())
    return plots.frame(marks, across, down, 18, title)


def _wavelet(clean: CleanCopy, inverse_source: InverseSourceFilter) -> str:
    """The inverse of the filter that matched the prediction, within the band of the data."""
    frequencies, power = power_spectrum(clean[(shot := int(clean.share.any(axis=1).argmax())) : shot + 1])
    response, band = inverse_source.response(2 * np.pi * frequencies), power / (power + 0.01 * power.max() + 1e-300)
    inverse = band * response.conj() / (np.abs(response) ** 2 + 0.02 * np.median(np.abs(response[band > 0.5]) ** 2))
    lags = np.arange(-round(_BEFORE * clean.period_samples), round(_AFTER * clean.period_samples), 0.25)
    wavelet = (np.exp(2j * np.pi * lags[:, None] * frequencies) @ inverse).real
    across, down = plots.numbered(lags * clean.time.d, "Time (s)"), plots.Scale(1.1, -1.1, "Share of the peak")
    return plots.graph({"": wavelet / (np.abs(wavelet).max() or 1)}, across, down, "The estimated wavelet")


def _bad_channels(recording: Recording, noise: Noise, live: Array) -> str:
    suspect = noise.bad[live.any(axis=1)].mean(axis=0)
    across = plots.numbered(recording.channel_table(slice(None)).max(axis=0), "Channel")
    return plots.graph({"": 100 * suspect}, across, plots.Scale(105, -5, "% of shots"), "Bad traces", True)


def pictures(line: ShownLine) -> Iterator[str]:
    """Rows of graphs."""
    frames = [_map(line)]
    if line.cable.clean.live.any():
        clean, findings = line.cable.clean, line.cable
        times = clean.water_bottom.vertical(slice(None))
        if times.any() and len(times) > 1:
            times, along = np.where(times > 0, times, np.nan), line.along(np.arange(len(times)))
            frames.append(
                plots.graph(
                    {"": times}, along, plots.spanning(times, "Two-way time (s)"), "The water bottom at zero offset"
                )
            )
        if findings.prediction and (inverse_source := findings.prediction.findings.inverse_source):
            frames.append(_wavelet(clean, inverse_source))
        if findings.preprocessing.noise.bad.any():
            frames.append(_bad_channels(line.recording, findings.preprocessing.noise, clean.live))
    drawn = [frame for frame in frames if frame]
    return (plots.row(drawn[k : k + 2]) for k in range(0, len(drawn), 2))
