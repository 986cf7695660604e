"""The vectors that kernels import: compiled, or under NUMBA_DISABLE_JIT=1 their plain NumPy twins."""

from typing import TYPE_CHECKING

import numba

if TYPE_CHECKING or numba.config.DISABLE_JIT:
    from pegleg._backend.plain_vectors import *  # noqa: F403
else:
    from pegleg._backend.vectors import *  # noqa: F403
