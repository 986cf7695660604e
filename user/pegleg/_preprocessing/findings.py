"""What preprocessing found about a line."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.estimates import Estimate
from pegleg._preprocessing.direct_wave import DirectWave
from pegleg._preprocessing.statics import Balance
from pegleg._preprocessing.swell import SwellFilter
from pegleg._preprocessing.water_bottom import WaterBottom


@dataclass(frozen=True)
class Noise:
    """What was kept out of the clean copy. `bad` marks the traces, as (shots, rows), that were interpolated or turned
    over, and `bad_channels` holds the number by which the user knows each of those."""

    swell: SwellFilter
    spiky_traces: int
    biased_traces: int
    bad: Array
    bad_channels: Array
    #: The frequencies of steady tones, in whole Hz.
    tones: tuple[int, ...] = ()

    @classmethod
    def joined(cls, parts: list["Noise"]) -> "Noise":
        counts = sum(part.spiky_traces for part in parts), sum(part.biased_traces for part in parts)
        bad, channels = (np.concatenate([getattr(part, name) for part in parts]) for name in ("bad", "bad_channels"))
        return cls(parts[0].swell, *counts, bad, channels, tuple(sorted({hz for part in parts for hz in part.tones})))


@dataclass(frozen=True)
class PreprocessingFindings:
    """`time` is that of the clean copy, which keeps one sample in `decimation`. Times count from the record's zero."""

    time: Axis
    decimation: int
    noise: Noise
    #: None where nothing was balanced.
    balance: Balance | None
    direct_wave: DirectWave | None
    water_bottom: Estimate[WaterBottom]
    #: In s/m; 0 if the data show no moveout.
    water_slowness: Estimate[float]
    are_envelopes: bool = False
    is_nmo_corrected: bool = False
