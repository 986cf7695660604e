"""What the processor that numba compiles for can do. numba keeps the code for each processor apart."""

import numba
from numba.core.codegen import get_host_cpu_features

from pegleg._backend.memory import LANES

_features = get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
#: float32 values in its widest vector, and no fewer than `LANES`.
WIDEST = 2 * LANES if "+avx512f" in _features.split(",") else LANES
