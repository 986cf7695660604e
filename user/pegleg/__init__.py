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
    "helixpef": "_separation.pef.estimation",
    "helixconv": "_separation.pef.convolution",
    "helix_operator": "_separation.pef.convolution",
    "pefsep": "_separation.pef.separation",
    "layermod": "_modelling.layers",
    "saltmod": "_modelling.salt",
    "fsmod": "_modelling.finite_differences",
    "srme": "_survey.functions",
    "dsrmig": "_imaging.migration",
    "demigrate": "_imaging.migration",
    "wemult": "_prediction.round_trip",
    "apexradon": "_separation.radon.demultiple",
    "radon_operator": "_separation.radon.demultiple",
    "demultiple": "_survey.functions",
    "sepqc": "_report.measures",
    "micromatch": "_separation.matching.subtraction",
    "dipaav": "_separation.dipaav.subtraction",
}
_OTHERS = {
    "Axis": "_core.axis",
    "InputError": "_core.checks",
    "Separation": "_separation.frame",
    "MatchSeparation": "_separation.matching.subtraction",
    "AttributeSeparation": "_separation.dipaav.subtraction",
    "RadonSeparation": "_separation.radon.demultiple",
    "Synthetic": "_modelling.layers",
    "SaltModel": "_modelling.salt",
    "Migration": "_imaging.migration",
    "Quality": "_report.measures",
    "FilterBank": "_separation.pef.filters",
    "HelixFilter": "_separation.pef.filters",
    "set_threads": "_interface",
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
