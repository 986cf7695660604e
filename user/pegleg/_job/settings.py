"""The settings of a job. What the user gives wins over what a file of findings holds, and that over the defaults."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pegleg._core.checks import InputError, require

#: The settings that are plain values, by their types. A tuple stands for one number or several.
PLAIN: Mapping[str, type] = {
    **dict.fromkeys(["length", "v0", "ox", "dx", "ds", "flo", "floor", "t0", "tpow", "zs", "zr"], float),
    **dict.fromkeys(["niter", "block", "overlap", "cables", "sources"], int),
    **dict.fromkeys(["flat", "fixed", "repair", "despike", "deswell", "balance", "direct", "guard"], bool),
    **dict.fromkeys(["section", "envelope", "internal"], bool),
    "side": str,
    "bad": list,
    **dict.fromkeys(["strength", "tstrength", "window"], tuple),
}
#: Settings of which the user's replaces a saved one that has another name.
_REPLACES = {"floor": "bottom", "bottom": "floor", "strength": "tstrength"}
_WANTED = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    list: "a list of whole numbers",
    tuple: "a number, or a list of numbers",
}


def _is_a(value: object, kind: type) -> bool:
    if kind in (tuple, list):
        return all(_is_a(item, float if kind is tuple else int) for item in (value if type(value) is list else [value]))
    if kind in (int, float):
        return isinstance(value, int | float) and type(value) in (int, kind) and math.isfinite(value)
    return isinstance(value, kind) or kind is bool and value in (0, 1)


def plain(value: object, kind: type, name: str) -> Any:
    """A value of this `kind`, in the form that JSON holds."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple | range):
        value = [item.item() if isinstance(item, np.generic) else item for item in value]
    require(_is_a(value, kind), f"{name} must be {_WANTED[kind]}")
    if kind is tuple and isinstance(value, list) and len(value) == 1:
        return value[0]
    return [value] if kind is list and not isinstance(value, list) else value


def require_known(values: Collection[str], known: Collection[str]) -> None:
    for name in (name for name in values if name not in known):
        nearest = difflib.get_close_matches(name, known, 1)
        advice = f"did you mean {nearest[0]}=?" if nearest else f"this call takes {', '.join(known)}"
        raise InputError(f"unknown setting {name}=; {advice}")


@dataclass(frozen=True)
class Settings:
    """The parameters of sfdemultiple by their names: those that were `given`, and those that were `saved`."""

    given: Mapping[str, Any] = field(default_factory=dict)
    saved: Mapping[str, Any] = field(default_factory=dict)

    def with_given(self, values: Mapping[str, Any]) -> "Settings":
        """Return the settings with these given too. None stands for a value that is not given."""
        values = {name: value for name, value in values.items() if value is not None}
        checked = {name: plain(value, PLAIN[name], name) for name, value in values.items() if name in PLAIN}
        return replace(self, given={**self.given, **values, **checked})

    def without(self, name: str) -> "Settings":
        return Settings(
            *({key: value for key, value in each.items() if key != name} for each in (self.given, self.saved))
        )

    @property
    def values(self) -> dict[str, Any]:
        """The settings that are in force, without the defaults."""
        replaced = {_REPLACES.get(name) for name in self.given}
        return {**{name: value for name, value in self.saved.items() if name not in replaced}, **self.given}
