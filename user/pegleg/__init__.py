"""Remove multiples from seismic data.

The names in `__all__`, and `pegleg.proj`, are the public API. `open`, `preprocess`, `predict`, `subtract` and `qc` are
the stages of sfdemultiple. Each other function does what the program sf<name> does, on NumPy arrays whose last axis is
RSF's axis 1.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from pegleg._program.files import Processed as Processed
    from pegleg._program.files import process as process
    from pegleg._core.axis import Axis as Axis
    from pegleg._core.checks import InputError as InputError
    from pegleg._core.threads import set_threads as set_threads
    from pegleg._imaging.migration import Migration as Migration
    from pegleg._imaging.migration import demigrate as demigrate
    from pegleg._imaging.migration import dsrmig as dsrmig
    from pegleg._io.arrays import read as read
    from pegleg._io.arrays import read_filter as read_filter
    from pegleg._io.arrays import write as write
    from pegleg._job.functions import Stack as Stack
    from pegleg._job.functions import brutestack as brutestack
    from pegleg._job.functions import demultiple as demultiple
    from pegleg._job.functions import gapdecon as gapdecon
    from pegleg._job.functions import intermult as intermult
    from pegleg._job.functions import nmoradon as nmoradon
    from pegleg._job.functions import srme as srme
    from pegleg._job.line import Geometry as Geometry
    from pegleg._job.line import Line as Line
    from pegleg._job.line import open as open
    from pegleg._job.outcomes import Clean as Clean
    from pegleg._job.outcomes import Model as Model
    from pegleg._job.outcomes import Result as Result
    from pegleg._job.stages import predict as predict
    from pegleg._job.stages import preprocess as preprocess
    from pegleg._job.stages import subtract as subtract
    from pegleg._methods.dipaav.subtraction import AttributeSeparation as AttributeSeparation
    from pegleg._methods.dipaav.subtraction import dipaav as dipaav
    from pegleg._methods.frame import Separation as Separation
    from pegleg._methods.matching.subtraction import MatchSeparation as MatchSeparation
    from pegleg._methods.matching.subtraction import micromatch as micromatch
    from pegleg._methods.pef.convolution import helix_operator as helix_operator
    from pegleg._methods.pef.convolution import helixconv as helixconv
    from pegleg._methods.pef.estimation import helixpef as helixpef
    from pegleg._methods.pef.filters import FilterBank as FilterBank
    from pegleg._methods.pef.filters import HelixFilter as HelixFilter
    from pegleg._methods.pef.separation import pefsep as pefsep
    from pegleg._methods.radon.demultiple import RadonSeparation as RadonSeparation
    from pegleg._methods.radon.demultiple import apexradon as apexradon
    from pegleg._methods.radon.demultiple import radon_operator as radon_operator
    from pegleg._modelling.finite_differences import fsmod as fsmod
    from pegleg._modelling.layers import Synthetic as Synthetic
    from pegleg._modelling.layers import layermod as layermod
    from pegleg._modelling.salt import SaltModel as SaltModel
    from pegleg._modelling.salt import saltmod as saltmod
    from pegleg._modelling.surveys import SyntheticSurvey as SyntheticSurvey
    from pegleg._modelling.surveys import surveymod as surveymod
    from pegleg._prediction.wave_equation.round_trip import wemult as wemult
    from pegleg._preprocessing.clean_copy import CleanCopy as CleanCopy
    from pegleg._qc.functions import qc as qc
    from pegleg._qc.functions import sepqc as sepqc
    from pegleg._qc.measures import Quality as Quality
    from pegleg._qc.report import Report as Report
else:
    # Imported on first use, so that a program loads only its own method.
    _PUBLIC = {
        "_core.axis": "Axis",
        "_core.checks": "InputError",
        "_imaging.migration": "dsrmig demigrate Migration",
        "_core.threads": "set_threads",
        "_io.arrays": "read read_filter write",
        "_modelling.finite_differences": "fsmod",
        "_modelling.layers": "layermod Synthetic",
        "_modelling.salt": "saltmod SaltModel",
        "_modelling.surveys": "surveymod SyntheticSurvey",
        "_prediction.wave_equation.round_trip": "wemult",
        "_job.line": "open Line Geometry",
        "_job.stages": "preprocess predict subtract",
        "_job.outcomes": "Clean Model Result",
        "_preprocessing.clean_copy": "CleanCopy",
        "_qc.functions": "qc sepqc",
        "_qc.report": "Report",
        "_qc.measures": "Quality",
        "_methods.dipaav.subtraction": "dipaav AttributeSeparation",
        "_methods.frame": "Separation",
        "_methods.matching.subtraction": "micromatch MatchSeparation",
        "_methods.pef.convolution": "helixconv helix_operator",
        "_methods.pef.estimation": "helixpef",
        "_methods.pef.filters": "FilterBank HelixFilter",
        "_methods.pef.separation": "pefsep",
        "_methods.radon.demultiple": "apexradon radon_operator RadonSeparation",
        "_job.functions": "srme demultiple intermult gapdecon nmoradon brutestack Stack",
        "_program.files": "process Processed",
    }
    _HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
    __all__ = sorted(_HOMES.keys() - {"open"})  # so that `import *` does not hide Python's own

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pegleg' has no attribute {name!r}")
        value = getattr(import_module(f"pegleg.{_HOMES[name]}"), name)
        globals()[name] = value if isinstance(value, type) else import_module("pegleg._io.arguments").public(value)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(_HOMES)
