"""The method of Guo and others, which the paper gives as a rule and two steps.

A dip scan gives each sample one dip in the data and one in the model. The sample is a primary if the two differ, or
if along the data's dip the model's average absolute value (AAV) is much the smaller.

    1. Average the primaries along their dips, and take them out of the data.
    2. Average the rest along the model's dips. That is the multiples, in the data's own wavelet.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.memory import TINY
from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import odd
from pegleg._methods.dipaav.curves import FineSection, Scanner

ATTRIBUTES = ("data_dip", "model_dip", "data_aav", "model_aav", "classification")


@dataclass(frozen=True)
class Settings:
    """The period is in samples, dips in samples a trace, and lengths in traces."""

    period_samples: float
    steepest: float
    short: int
    long: int
    tolerance: float
    ratio: float
    nouter: int


def two_steps(data: Array, model: Array, live: Array, how: Settings) -> dict[str, Array]:
    """The multiples, as `removed`, and the `ATTRIBUTES`.

    An AAV spans one period in time, as the scan does, and one factor brings the model's to the data's.
    """
    scanner = Scanner(live, how.period_samples, how.steepest, how.short // 2, 1, 0, plain=True)
    ours, theirs = FineSection(data, [scanner]), FineSection(model, [scanner])
    data_dips, model_dips = (replace(scan, dip=scanner.scanned(scan.dip)) for scan in map(scanner.scan, (ours, theirs)))
    (mean, data_aav), (_, model_aav) = (scanner.follow(section, data_dips, live) for section in (ours, theirs))
    data_aav, model_aav = (local_mean(aav, (odd(how.period_samples),)) for aav in (data_aav, model_aav))
    model_aav *= np.vdot(model_aav, data_aav) / (np.vdot(model_aav, model_aav) + TINY)

    primary = (np.abs(data_dips.dip - model_dips.dip) > how.tolerance) | (model_aav < how.ratio * data_aav)
    multiples = scanner.follow(FineSection(data - mean * primary, [scanner]), model_dips, live)[0]

    attributes = data_dips.dip * live, model_dips.dip * live, data_aav, model_aav, np.float32(primary & live)
    return {"removed": multiples, **dict(zip(ATTRIBUTES, map(np.asarray, attributes), strict=True))}
