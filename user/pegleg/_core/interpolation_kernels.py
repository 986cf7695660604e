"""The kernel that reads traces between their samples."""

import numpy as np

from pegleg._backend.compiling import kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import lane_sum, load

TAPS = 2 * LANES


@kernel
def read_at(padded: Array, times: Array, table: Array, out: Array) -> None:
    """out[trace, t] is the trace at times[trace, t] samples, by sinc. It has TAPS / 2 zeros before and TAPS after."""
    phases = len(table) - 1
    for trace in range(len(out)):
        row = times[trace % len(times)]
        for t in range(out.shape[1]):
            total = np.float32(0)
            if 0 <= row[t] <= padded.shape[1] - TAPS - TAPS // 2:
                whole = int(row[t])
                weights, samples = table[int((row[t] - whole) * phases + 0.5)], padded[trace, whole + 1 :]
                total = lane_sum(load(weights, 0) * load(samples, 0) + load(weights, LANES) * load(samples, LANES))
            out[trace, t] = total
