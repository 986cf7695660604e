"""Findings as users store and edit them, in JSON. `applying` has the way back."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pegleg import __version__
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, InputError, require
from pegleg._core.digests import code_digest, digest
from pegleg._geometry.recording import Recording
from pegleg._io.tables import text_of
from pegleg._job.cables import Cable
from pegleg._job.settings import PLAIN, Settings, plain
from pegleg._velocity.velocities import Velocities

#: The key of the format's version.
FORMAT_KEY = "pegleg_findings"
#: Version 2 added the settings `bottom` and `velocity`, and `not_saved`.
VERSION = 2
#: Settings that bear on the result, but name other files or describe this one. The findings say which were given.
_NOT_SAVED = "mask offset position neighbours lines key dt samples fields head tfile velocity"
#: The only entries that a single-channel section has.
_OF_A_SECTION = ("t0", "water_bottom")
#: The keys of the towing depths.
_TOWED = ("source", "receivers")
#: The most velocity picks that are saved. A field has many more.
_MOST_PICKS = 20_000
#: Traces whose samples tell one line from another.
_TRACES = 16

Entries = dict[str, Any]


def identity(recording: Recording) -> str:
    """Return a digest that names a line. It is the same for any part of the line, and under any parameters."""
    some = recording.numbers[evenly(len(recording.numbers), _TRACES)]
    return digest(len(recording.numbers), recording.read(some), recording.streamer)


def label(number: float) -> str:
    return f"{number:.10g}"


def _by_number(numbers: Array, values: Array, digits: int) -> dict[str, float]:
    known = np.isfinite(values)
    return dict(zip(map(label, numbers[known]), np.round(values[known], digits).tolist(), strict=True))


def usual_offsets(recording: Recording) -> tuple[Array, Array]:
    """The channels, and the distance of each from the source in the unit of the input."""
    filled = recording.trace_index.traces >= 0
    channels, index = np.unique(recording.channel_table(slice(None))[filled], return_inverse=True)
    distances = np.abs(recording.geometry.offsets[filled]) / recording.unit.metres
    return channels, np.bincount(index, distances) / np.bincount(index)


def meaningful(entries: Entries, recording: Recording) -> Entries:
    """Return those of the entries that have a meaning for this kind of recording."""
    return {
        name: value for name, value in entries.items() if name in _OF_A_SECTION or not recording.geometry.is_section
    }


def _entries(cable: Cable) -> Entries:
    """Lengths are in the unit of the input, as the parameters for which they stand are."""
    recording, clean, calibration, metres = cable.recording, cable.clean, cable.calibration, cable.recording.unit.metres
    shots, geometry, found = recording.shot_numbers, clean.geometry, cable.prediction and cable.prediction.findings
    channels, counts = np.unique(cable.preprocessing.noise.bad_channels, return_counts=True)
    # The depths of a levelled cable would not suit the recorded one.
    depths = found.towing_depths.value if found and found.towing_depths and not clean.cable else None
    inverse = found and found.inverse_source
    peaks = cable.preprocessing.water_bottom.value.peak
    entries = {
        "side": geometry.side if geometry.is_line else None,
        "water_velocity": round(1 / clean.water_slowness / metres, 4) if clean.water_slowness else None,
        "t0": round(float(calibration.t0.value), 6) if calibration else None,
        "tpow": float(calibration.tpow.value) if calibration else None,
        "depths": depths and {end: round(float(z) / metres, 4) for end, z in zip(_TOWED, depths, strict=True)},
        "bad_channels": channels[counts > len(shots) / 2].tolist(),
        "water_bottom": _by_number(shots, np.where(peaks > 0, peaks, np.nan), 5),
        "positions": None if geometry.positions is None else _by_number(shots, geometry.positions / metres, 4),
        "offsets": _by_number(*usual_offsets(recording), 4),
        "inverse_wavelet": inverse
        and {"interval": clean.time.d, "taps": [float(f"{tap:.6g}") for tap in inverse.taps]},
    }
    return meaningful(entries, recording)


def _origins(cable: Cable) -> dict[str, str]:
    calibration = cable.calibration
    estimates = {
        "side": calibration and calibration.side,
        "water_velocity": cable.preprocessing.water_slowness,
        "t0": calibration and calibration.t0,
        "tpow": calibration and calibration.tpow,
        "depths": cable.prediction and cable.prediction.findings.towing_depths,
        "water_bottom": cable.preprocessing.water_bottom,
    }
    return {name: cable.origins.get(name, estimate.origin) for name, estimate in estimates.items() if estimate}


def scope(recording: Recording) -> str:
    """Names the traces from which findings came, and the code that found them."""
    return digest(recording.trace_numbers(slice(None)), code_digest())


def _described(cable: Cable) -> Entries:
    """Entries that were imposed are saved as they came, so that they act alike again."""
    entries = {name: value for name, value in {**_entries(cable), **cable.imposed}.items() if value is not None}
    checks = {name: digest(value)[:8] for name, value in entries.items() if name not in cable.imposed}
    bookkeeping = {"line": identity(cable.recording), "scope": scope(cable.recording), "as_found": checks}
    named = {"name": cable.recording.streamer.name.removeprefix("on ")} if cable.recording.streamer else {}
    return named | entries | {"origins": _origins(cable), "checks": bookkeeping}


def document(settings: Settings, cables: Sequence[Cable]) -> Entries:
    values = settings.values
    saved = {name: value for name, value in values.items() if name in PLAIN or name in ("bottom", "velocity")}
    if isinstance(given := saved.get("velocity"), Velocities):
        saved["velocity"] = {"picks": given.rows.tolist(), "place": given.place, "unit": given.unit}
        if len(given.rows) > _MOST_PICKS:
            del saved["velocity"]
    return {
        FORMAT_KEY: VERSION,
        "made_by": f"Pegleg {__version__}",
        "settings": dict(sorted(saved.items())),
        "not_saved": [name for name in _NOT_SAVED.split() if name in values and name not in saved],
        "lines": [*map(_described, cables)],
    }


def as_text(findings: Entries) -> str:
    return json.dumps(findings, indent=1, allow_nan=False) + "\n"


def loaded(use: Any) -> Entries:
    """Load findings of any format version from a dict or a file. None gives empty findings."""
    name, findings = "use", dict[str, Any]({FORMAT_KEY: VERSION}) if use is None else use
    if not isinstance(findings, Mapping):
        name = f"use={use}"
        try:
            findings = json.loads(text_of(use, name))
        except json.JSONDecodeError as error:
            raise InputError(f"{name} is not JSON: {error.msg} at line {error.lineno}") from None
    require(isinstance(findings, Mapping) and FORMAT_KEY in findings, f"{name} holds no findings; findings= saves them")
    version, settings = findings[FORMAT_KEY], findings.get("settings", {})
    lines, not_saved = findings.get("lines", []), findings.get("not_saved", [])
    require(version in (1, 2), f"{name} has findings of format version {version}; upgrade Pegleg to read them")
    require(isinstance(settings, Mapping), f"the settings of {name} must be names with values")
    known = [*PLAIN, "bottom", "velocity"]
    for key in settings:
        require(key in known, f"{name} has the unknown setting {key}; those that it can hold are {', '.join(known)}")
    require(
        isinstance(lines, list) and all(isinstance(line, Mapping) for line in lines) and isinstance(not_saved, list),
        f"the lines of {name} must be a list of their findings",
    )
    typed = {key: plain(settings[key], PLAIN[key], f"the setting {key} of {name}") for key in settings if key in PLAIN}
    return {"settings": {**settings, **typed}, "lines": lines, "not_saved": [*map(str, not_saved)]}
