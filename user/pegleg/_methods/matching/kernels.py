"""Sample-by-sample formulas of the cautious match, each in one pass through memory."""

import numpy as np

from pegleg._backend.compiling import kernel
from pegleg._backend.memory import Array


@kernel
def quiet_weight(out: Array, close: Array, wide: Array, active: Array, share: float, floor: float) -> None:
    for i in range(len(out)):
        out[i] = np.float32(active[i]) / np.sqrt(close[i] + share * wide[i] + floor)


@kernel
def error_share(out: Array, trial: Array, whole: Array, local: float, even: float, most: float) -> None:
    for i in range(len(out)):
        out[i] = min(local * trial[i] / whole[i] + even, most)


@kernel
def corrected(out: Array, matched: Array, change: Array, model: Array, active: Array, kept: float, gain: float) -> None:
    for i in range(len(out)):
        out[i] = (kept * (matched[i] + change[i]) + gain * model[i]) * np.float32(active[i])
