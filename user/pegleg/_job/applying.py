"""Saved findings, applied to a line.

On the traces that they came from, what the user has not edited is found again, which gives the very same result. On
other shots or another line, what belongs to the boat is imposed, and the rest is found anew.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pegleg._core.checks import Array, InputError, log, notify, require
from pegleg._core.digests import digest
from pegleg._core.estimates import ORIGINS
from pegleg._geometry.recording import Recording
from pegleg._job.saved_findings import Entries, identity, meaningful, scope, usual_offsets
from pegleg._job.settings import Settings, plain
from pegleg._prediction.inverse_source import GivenInverseSource
from pegleg._preprocessing.given_water_bottom import GivenWaterBottom
from pegleg._preprocessing.overrides import Overrides

#: What belongs to the boat, and what to one line.
_OF_THE_BOAT = ("side", "water_velocity", "t0", "tpow", "depths")
_OF_THE_LINE = ("bad_channels", "water_bottom", "positions", "offsets", "inverse_wavelet")
_SPOKEN = {"t0": "the time of the shot", "tpow": "the gain", "depths": "the towing depths"}


def _number(value: object) -> float:
    return float(plain(value, float, "a value"))


def _rows(table: Mapping[str, float]) -> Array:
    rows = np.array(sorted((float(number), _number(value)) for number, value in table.items())).reshape(-1, 2)
    if not (len(rows) and np.isfinite(rows).all()):
        raise ValueError(table)
    return rows


def given_inverse_source(imposed: Mapping[str, Any]) -> GivenInverseSource | None:
    if not (wavelet := imposed.get("inverse_wavelet")):
        return None
    return GivenInverseSource(_number(wavelet["interval"]), np.array([*map(_number, wavelet["taps"])]))


#: For each entry, the overrides that it makes.
_OVERRIDES: Mapping[str, Callable[[Any], dict[str, Any]]] = {
    "side": lambda side: {"side": plain(side, str, "it")},
    "water_velocity": lambda velocity: {"v0": _number(velocity)},
    "t0": lambda seconds: {"t0": _number(seconds)},
    "tpow": lambda power: {"tpow": _number(power)},
    "depths": lambda depths: {"zs": _number(depths["source"]), "zr": _number(depths["receivers"])},
    "bad_channels": lambda channels: {"bad": plain(channels, list, "it") or 0},
    "water_bottom": lambda picks: {"water_bottom": GivenWaterBottom.of_rows(_rows(picks), "it"), "floor": None},
}


def _moved(recording: Recording, name: str, rows: Array) -> Recording:
    """Return the recording with the listed `positions` of its shots, or `offsets` of its channels."""
    geometry, (numbers, values), metres = recording.geometry, rows.T, recording.unit.metres
    if name == "offsets":
        channels, usual = usual_offsets(recording)
        change = np.where(np.isin(channels, numbers), np.interp(channels, numbers, values) - usual, 0)
        change = metres * np.interp(recording.channel_table(slice(None)).max(axis=0), channels, change)
        geometry = replace(geometry, offsets=geometry.offsets + np.copysign(1, geometry.offsets) * change)
    elif geometry.positions is not None and (listed := np.isin(recording.shot_numbers, numbers)).any():
        shots = np.arange(len(recording))
        change = metres * np.interp(recording.shot_numbers, numbers, values) - geometry.positions
        positions = geometry.positions + np.interp(shots, shots[listed], change[listed])
        require(
            (np.diff(positions) >= 0).all(), "the saved positions must keep the shots in their order along the line"
        )
        geometry = replace(geometry, positions=positions)
    return recording.with_geometry(geometry)


def _checks(saved: Entries) -> Mapping[str, Any]:
    checks = saved.get("checks")
    return checks if isinstance(checks, Mapping) else {}


def _imposed(saved: Entries, recording: Recording, is_own_line: bool) -> Entries:
    unknown = saved.keys() - {*_OF_THE_BOAT, *_OF_THE_LINE, "name", "origins", "checks"}
    require(not unknown, f"the saved findings have the unknown entry {min(unknown, default='')}")
    as_found, origins = _checks(saved).get("as_found", {}), saved.get("origins", {})
    require(isinstance(as_found, Mapping) and isinstance(origins, Mapping), "the saved origins or checks are damaged")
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
    return meaningful({name: saved[name] for name in names}, recording)


def _listed(names: list[str]) -> str:
    spoken = [_SPOKEN.get(name, f"the {name.replace('_', ' ')}") for name in names]
    return " and ".join([", ".join(spoken[:-1]), spoken[-1]] if len(spoken) > 1 else spoken)


def _own_entries(saved: Entries, recording: Recording) -> Entries | None:
    """Findings without `checks` are taken to be of any line."""
    own = identity(recording) if saved["lines"] else None
    return next((line for line in saved["lines"] if _checks(line).get("line", own) == own), None)


def settings_in_force(settings: Settings, saved: Entries, recordings: Sequence[Recording]) -> Settings:
    """Drop the saved settings that suit only their own line, if these recordings are of another line."""
    if any(_own_entries(saved, recording) is not None for recording in recordings):
        for name in (name for name in saved["not_saved"] if name not in settings.given):
            log.warning("the run that saved the findings was also given %s=; give that again to repeat it", name)
        return settings
    of_one_line = "floor", "bad", "bottom", *["velocity"] * (settings.saved.get("velocity") != "auto")
    return replace(settings, saved={name: value for name, value in settings.saved.items() if name not in of_one_line})


def applied(
    recording: Recording, overrides: Overrides, settings: Settings, findings: Entries
) -> tuple[Recording, Overrides, Entries, dict[str, str]]:
    """The recording and the overrides under saved `findings`, the entries that were imposed, and their origins.

    A setting that the user gives wins over an entry, and an entry that was edited wins over a saved setting.
    """
    if not findings["lines"]:
        return recording, overrides, {}, {}
    own = _own_entries(findings, recording)
    saved, imposed, overruled = findings["lines"][0] if own is None else own, {}, []
    for name, value in _imposed(saved, recording, own is not None).items():
        try:
            changes = _OVERRIDES[name](value) if name in _OVERRIDES else {}
            if {"bottom" if key == "water_bottom" else key for key in changes} & settings.given.keys():
                overruled.append(name)
                continue
            overrides, imposed[name] = replace(overrides, **changes), value
            recording = _moved(recording, name, _rows(value)) if name in ("positions", "offsets") else recording
            given_inverse_source(imposed)
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError) as error:
            cause = error if isinstance(error, InputError) else "compare it with a file that findings= wrote"
            raise InputError(f"the saved {name} cannot be read: {cause}") from None
    anew = [name for name in (*_OF_THE_BOAT, *_OF_THE_LINE) if saved.get(name) is not None and name not in imposed]
    lost = f"; the settings that you give win over {_listed(overruled)}" * bool(overruled)
    if own is not None and _checks(saved).get("scope") == scope(recording):
        edits = f", except for {_listed([*imposed])}, as given there" if imposed else ""
        notify(f"the saved findings are of these traces, and are found again just as they were{edits}{lost} (use=)")
    else:
        whose = "another line's" if own is None else "this line's"
        taken = f"{_listed([*imposed])} are taken" if imposed else "only the settings are taken"
        notify(f"from {whose} findings {taken}{f'; found anew are {_listed(anew)}' * bool(anew)}{lost} (use=)")
    origins, as_found = saved.get("origins", {}), _checks(saved).get("as_found", {})
    unedited = [name for name in imposed if name in origins and as_found.get(name) == digest(saved[name])[:8]]
    return recording, overrides, imposed, {name: origins[name] for name in unedited if origins[name] in ORIGINS}
