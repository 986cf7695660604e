"""Remove multiples from seismic data.

The names in `__all__`, and `pegleg.proj`, are the public API. Each function does what the program
sf<name> does, on NumPy arrays whose last axis is RSF's axis 1.
"""

import sys
from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that a program loads only its own method.
_METHODS = {
    "helixpef": "_pef.estimation",
    "helixconv": "_pef.convolution",
    "helix_operator": "_pef.convolution",
    "pefsep": "_pef.separation",
    "layermod": "_waves.layers",
    "saltmod": "_waves.salt",
    "fsmod": "_waves.finite_differences",
    "srme": "_waves.srme",
    "dsrmig": "_waves.migration",
    "demigrate": "_waves.migration",
    "wemult": "_waves.round_trip",
    "apexradon": "_radon.demultiple",
    "radon_operator": "_radon.demultiple",
    "demultiple": "_combined.demultiple",
    "sepqc": "_quality.measures",
    "micromatch": "_matching.subtraction",
    "dipaav": "_attributes.subtraction",
}
_OTHERS = {
    "Axis": "_numerics.axis",
    "InputError": "_numerics.checks",
    "Separation": "_numerics.separation",
    "MatchSeparation": "_matching.subtraction",
    "AttributeSeparation": "_attributes.subtraction",
    "RadonSeparation": "_radon.demultiple",
    "Synthetic": "_waves.layers",
    "SaltModel": "_waves.salt",
    "Migration": "_waves.migration",
    "Quality": "_quality.measures",
    "FilterBank": "_pef.filters",
    "HelixFilter": "_pef.filters",
    "set_threads": "_numerics.threads",
    "read": "_interface",
    "read_filter": "_interface",
    "write": "_interface",
}
__all__ = sorted([*_METHODS, *_OTHERS])


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pegleg' has no attribute {name!r}")
    value = getattr(import_module(f"pegleg.{(_METHODS | _OTHERS)[name]}"), name)
    if name in _METHODS:
        value = import_module("pegleg._interface").taking_m8r_files(value)
        value.__module__ = __name__  # where pickle will find it
    setattr(sys.modules[__name__], name, value)
    return value


def __dir__() -> list[str]:
    return __all__
