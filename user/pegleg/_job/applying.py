"""Saved findings, applied to a line.

On the traces that they came from, what the user has not edited is found again, which gives the very same result. On
other shots or another line, what belongs to the boat is imposed, and the rest is found anew.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pegleg._core.checks import Array, InputError, notify, require
from pegleg._core.digests import digest
from pegleg._geometry.recording import Recording
from pegleg._job.flow import ProcessingFlow
from pegleg._job.saved_findings import OF_ONE_LINE, Entries, identity, scope, usual_offsets
from pegleg._prediction.inverse_source import GivenInverseSource
from pegleg._preprocessing.given_water_bottom import GivenWaterBottom

#: What belongs to the boat, and what to one line.
_OF_THE_BOAT = ("side", "water_velocity", "t0", "tpow", "depths")
_OF_THE_LINE = ("bad_channels", "water_bottom", "positions", "offsets", "inverse_wavelet")
_NOT_FOR_SECTIONS = ("side", "water_velocity", "tpow", "depths", "bad_channels", "offsets", "inverse_wavelet")
_SPOKEN = {"t0": "the time of the shot", "tpow": "the gain", "depths": "the towing depths"}


def _rows(table: Mapping[str, float]) -> Array:
    rows = np.array(sorted((float(number), float(value)) for number, value in table.items())).reshape(-1, 2)
    if not (len(rows) and np.isfinite(rows).all()):
        raise ValueError(table)
    return rows


#: For each entry, the overrides that it makes.
_OVERRIDES: Mapping[str, Callable[[Any], dict[str, Any]]] = {
    "side": lambda side: {"side": str(side)},
    "water_velocity": lambda velocity: {"v0": float(velocity)},
    "t0": lambda seconds: {"t0": float(seconds)},
    "tpow": lambda power: {"tpow": float(power)},
    "depths": lambda depths: {"zs": float(depths["source"]), "zr": float(depths["receivers"])},
    "bad_channels": lambda channels: {"bad": [int(channel) for channel in channels] or 0},
    "water_bottom": lambda picks: {"water_bottom": GivenWaterBottom.of_rows(_rows(picks), "water_bottom")},
}


def _moved(recording: Recording, name: str, rows: Array) -> Recording:
    """With the `positions` of the shots or the `offsets` of the channels that are listed."""
    geometry, (numbers, values) = recording.geometry, rows.T
    if name == "offsets":
        channels, usual = usual_offsets(recording)
        change = np.where(np.isin(channels, numbers), np.interp(channels, numbers, values) - usual, 0)
        change = np.interp(recording.channel_table(slice(None)).max(axis=0), channels, change)
        geometry = replace(geometry, offsets=geometry.offsets + np.copysign(1, geometry.offsets) * change)
    elif geometry.positions is not None and (listed := np.isin(recording.shot_numbers, numbers)).any():
        shots, change = (
            np.arange(len(recording)),
            np.interp(recording.shot_numbers, numbers, values) - geometry.positions,
        )
        positions = geometry.positions + np.interp(shots, shots[listed], change[listed])
        require(
            (np.diff(positions) >= 0).all(), "the saved positions must keep the shots in their order along the line"
        )
        geometry = replace(geometry, positions=positions)
    return replace(recording, trace_index=replace(recording.trace_index, geometry=geometry))


def _checks(saved: Entries) -> Mapping[str, Any]:
    checks = saved.get("checks")
    return checks if isinstance(checks, Mapping) else {}


def _imposed(saved: Entries, recording: Recording, is_own_line: bool) -> Entries:
    unknown = saved.keys() - {*_OF_THE_BOAT, *_OF_THE_LINE, "name", "origins", "checks"}
    require(not unknown, f"the saved findings have the unknown entry {min(unknown, default='')}")
    as_found, origins = dict(_checks(saved).get("as_found", {})), dict(saved.get("origins", {}))
    names = [name for name in (*_OF_THE_BOAT, *_OF_THE_LINE) if saved.get(name) is not None]
    edited = [name for name in names if as_found.get(name) != digest(saved[name])[:8]]
    if is_own_line and _checks(saved).get("scope") == scope(recording):
        names = edited
    else:
        # A velocity that was assumed would pass for a measured one; and the coordinates know the side better.
        doubtful = {"water_velocity"} if origins.get("water_velocity") == "usual" else set()
        doubtful |= {"side"} if recording.geometry.side_is_known else set()
        doubtful |= set() if is_own_line else {name for name, origin in origins.items() if origin == "usual"}
        carried = [name for name in names if name in _OF_THE_BOAT and (name in edited or name not in doubtful)]
        names = carried + [name for name in edited if name in _OF_THE_LINE and is_own_line]
    return {name: saved[name] for name in names if not (recording.geometry.is_section and name in _NOT_FOR_SECTIONS)}


def _listed(names: list[str]) -> str:
    spoken = [_SPOKEN.get(name, f"the {name.replace('_', ' ')}") for name in names]
    return " and ".join([", ".join(spoken[:-1]), spoken[-1]] if len(spoken) > 1 else spoken)


def applied(recording: Recording, flow: ProcessingFlow) -> tuple[Recording, ProcessingFlow, Entries]:
    """The recording and the flow under the flow's `saved` findings, and the entries that were imposed.

    What the user gives beside the findings wins. Findings without `checks` are taken to be of this line.
    """
    if not flow.saved or not flow.saved["lines"]:
        return recording, flow, {}
    own = identity(recording)
    saved = next((line for line in flow.saved["lines"] if _checks(line).get("line", own) == own), None)
    is_own_line, saved, overrides = saved is not None, saved or flow.saved["lines"][0], flow.overrides
    if is_own_line:
        settings = {name: value for name, value in flow.saved["settings"].items() if name in OF_ONE_LINE}
        settings = {name: value for name, value in settings.items() if getattr(overrides, name) is None}
        overrides = replace(overrides, **{} if overrides.water_bottom and "floor" in settings else settings)
    name, imposed, given = "checks", {}, flow.overrides
    try:
        for name, value in _imposed(saved, recording, is_own_line).items():
            if name in ("positions", "offsets"):
                recording = _moved(recording, name, _rows(value))
            elif name == "inverse_wavelet":
                taps = np.array([float(tap) for tap in value["taps"]])
                flow = replace(flow, inverse_source=GivenInverseSource(float(value["interval"]), taps))
            else:
                changes = _OVERRIDES[name](value)
                rivals = [*changes, *["floor"] * (name == "water_bottom")]
                if any(getattr(given, key) is not None for key in rivals):
                    continue
                changes = {key: changes.get(key) for key in rivals}
                overrides = replace(overrides, **changes)
            imposed[name] = value
    except InputError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
        raise InputError(f"the saved {name} cannot be read; compare it with a file that findings= wrote") from None
    whose = "this line's" if is_own_line else "another line's"
    anew = [name for name in (*_OF_THE_BOAT, *_OF_THE_LINE) if saved.get(name) is not None and name not in imposed]
    if is_own_line and _checks(saved).get("scope") == scope(recording):
        edits = f", except for {_listed([*imposed])}, as given there" if imposed else ""
        notify(f"the saved findings are of these traces, and are found again just as they were{edits} (use=)")
    else:
        taken = f"{_listed([*imposed])} are taken" if imposed else "only the settings are taken"
        notify(f"from {whose} findings {taken}{f'; found anew are {_listed(anew)}' * bool(anew)} (use=)")
    return recording, replace(flow, overrides=overrides), imposed
