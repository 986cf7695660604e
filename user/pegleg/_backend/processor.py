"""What the processor that numba compiles for can do. numba keeps the code for each processor apart."""

import numba
from llvmlite.binding import get_host_cpu_features

from pegleg._backend.memory import LANES


def _features() -> list[str]:
    chosen = numba.config.CPU_FEATURES
    try:
        return str(get_host_cpu_features().flatten() if chosen is None else chosen).split(",")
    except RuntimeError:  # LLVM cannot tell on every system
        return []


#: float32 values in its widest vector, and no fewer than `LANES`.
WIDEST = 2 * LANES if "+avx512f" in _features() else LANES
