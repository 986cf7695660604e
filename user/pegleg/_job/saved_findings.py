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
from pegleg._job.predicted_line import PredictedLine

FORMAT_KEY, VERSION = "pegleg_findings", 1
#: The parameters that are saved as they were given, by their types; and those of them that suit only their own line.
SETTINGS: Mapping[str, type] = {
    **dict.fromkeys(["length", "v0", "ox", "dx", "ds", "flo", "floor", "t0", "tpow", "zs", "zr"], float),
    **dict.fromkeys(["niter", "block", "overlap", "cables", "sources"], int),
    **dict.fromkeys(["flat", "fixed", "repair", "despike", "deswell", "balance", "direct", "guard"], bool),
    **dict.fromkeys(["section", "envelope"], bool),
    "side": str,
    "bad": list,
    **dict.fromkeys(["strength", "tstrength", "window"], tuple),
}
OF_ONE_LINE = ("floor", "bad")
#: Traces whose samples tell one line from another.
_TRACES = 16

Entries = dict[str, Any]


def identity(recording: Recording) -> str:
    """The same for any part of a line, and whatever the parameters."""
    some = recording.numbers[evenly(len(recording.numbers), _TRACES)]
    return digest(len(recording.numbers), recording.read(some), recording.streamer)


def label(number: float) -> str:
    return f"{number:.10g}"


def _by_number(numbers: Array, values: Array, digits: int) -> dict[str, float]:
    known = np.isfinite(values)
    return dict(zip(map(label, numbers[known]), np.round(values[known], digits).tolist(), strict=True))


def usual_offsets(recording: Recording) -> tuple[Array, Array]:
    """The channels, and the distance of each from the source."""
    filled = recording.trace_index.traces >= 0
    channels, index = np.unique(recording.channel_table(slice(None))[filled], return_inverse=True)
    return channels, np.bincount(index, np.abs(recording.geometry.offsets[filled])) / np.bincount(index)


def _entries(line: PredictedLine) -> Entries:
    recording, clean, found = line.recording, line.clean, line.findings
    shots, geometry, calibration = recording.shot_numbers, clean.geometry, found.calibration
    channels, counts = np.unique(found.preprocessing.noise.bad_channels, return_counts=True)
    depths = next((each.towing_depths.value for each in found.predictions if each.towing_depths), None)
    depths = None if clean.cable else depths  # those of a levelled cable would not suit the recorded one
    inverse = next((each.inverse_source for each in found.predictions if each.inverse_source), None)
    peaks, is_gathers = found.preprocessing.water_bottom.value.peak, not geometry.is_section
    return {
        "side": geometry.side if geometry.is_line else None,
        "water_velocity": round(1 / clean.water_slowness, 4) if clean.water_slowness and is_gathers else None,
        "t0": round(float(calibration.t0.value), 6) if calibration else None,
        "tpow": float(calibration.tpow.value) if calibration and is_gathers else None,
        "depths": {"source": round(float(depths[0]), 4), "receivers": round(float(depths[1]), 4)} if depths else None,
        "bad_channels": channels[counts > len(shots) / 2].tolist() if is_gathers else None,
        "water_bottom": _by_number(shots, np.where(peaks > 0, peaks, np.nan), 5),
        "positions": None if geometry.positions is None else _by_number(shots, geometry.positions, 4),
        "offsets": _by_number(*usual_offsets(recording), 4) if is_gathers else None,
        "inverse_wavelet": inverse
        and {"interval": clean.time.d, "taps": [float(f"{tap:.6g}") for tap in inverse.taps]},
    }


def _origins(line: PredictedLine) -> dict[str, str]:
    found, calibration = line.findings, line.findings.calibration
    estimates = {
        "side": calibration and calibration.side,
        "water_velocity": found.preprocessing.water_slowness,
        "t0": calibration and calibration.t0,
        "tpow": calibration and calibration.tpow,
        "depths": next((each.towing_depths for each in found.predictions if each.towing_depths), None),
        "water_bottom": found.preprocessing.water_bottom,
    }
    return {name: estimate.origin for name, estimate in estimates.items() if estimate}


def scope(recording: Recording) -> str:
    """Names the traces from which findings came, and the code that found them."""
    return digest(recording.trace_numbers(slice(None)), code_digest())


def described(line: PredictedLine, imposed: Entries) -> Entries:
    """`imposed` has the entries that the run was given. They are saved as they came, so that they act alike again."""
    entries = {name: value for name, value in (_entries(line) | imposed).items() if value is not None}
    checks = {name: digest(value)[:8] for name, value in entries.items() if name not in imposed}
    bookkeeping = {"line": identity(line.recording), "scope": scope(line.recording), "as_found": checks}
    named = {"name": line.recording.streamer.name.removeprefix("on ")} if line.recording.streamer else {}
    return named | entries | {"origins": _origins(line), "checks": bookkeeping}


def document(settings: Mapping[str, Any], lines: Sequence[Entries]) -> Entries:
    """`settings` are the values of any parameters."""
    saved = {name: np.asarray(value).tolist() for name, value in settings.items() if name in SETTINGS}
    if np.size(saved.get("strength", ())) == 1:
        saved["strength"] = float(np.ravel(saved["strength"])[0])
    if "bad" in saved and saved["bad"] is not None:
        saved["bad"] = np.ravel(saved["bad"]).tolist()
    saved = {name: value for name, value in saved.items() if value is not None}
    return {FORMAT_KEY: VERSION, "made_by": f"Pegleg {__version__}", "settings": saved, "lines": list(lines)}


def as_text(findings: Entries) -> str:
    return json.dumps(findings, indent=1, allow_nan=False) + "\n"


def _is_a(value: object, kind: type) -> bool:
    if kind is tuple:
        return all(_is_a(item, float) for item in (value if isinstance(value, list) else [value]))
    if kind is list:
        return isinstance(value, list) and all(_is_a(item, int) for item in value)
    if kind in (int, float):
        return isinstance(value, (int, kind)) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
    return isinstance(value, kind)


def checked(findings: object, name: str) -> Entries:
    """Refuse what is no findings of a format that this release reads."""
    require(isinstance(findings, Mapping) and FORMAT_KEY in findings, f"{name} holds no findings; findings= saves them")
    assert isinstance(findings, Mapping)
    version, settings, lines = findings[FORMAT_KEY], findings.get("settings", {}), findings.get("lines", [])
    require(version == VERSION, f"{name} has findings of format version {version}; upgrade Pegleg to read them")
    require(isinstance(settings, Mapping), f"the settings of {name} must be names with values")
    for key, value in settings.items():
        require(
            key in SETTINGS, f"{name} has the unknown setting {key}; those that it can hold are {', '.join(SETTINGS)}"
        )
        wanted = {
            float: "a number",
            int: "a whole number",
            bool: "true or false",
            str: "text",
            list: "a list of channels",
            tuple: "a number, or a list of numbers",
        }
        require(_is_a(value, SETTINGS[key]), f"the setting {key} of {name} must be {wanted[SETTINGS[key]]}")
    require(
        isinstance(lines, list) and all(isinstance(line, Mapping) for line in lines),
        f"the lines of {name} must be a list of their findings",
    )
    return {**findings, "settings": dict(settings), "lines": lines}


def from_text(text: str, name: str) -> Entries:
    try:
        return checked(json.loads(text.removeprefix("\ufeff")), name)
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is not JSON: {error.msg} at line {error.lineno}") from None
