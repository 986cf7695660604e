"""The sample-by-sample formula of the adaptive method, in one pass through memory."""

from pegleg._backend.compiling import kernel
from pegleg._core.checks import Array


@kernel
def error_variance(out: Array, errors: Array, covered: Array, power: Array, few: float, white: float) -> None:
    """Where `few` equations are near, the power stands in for the variance that they would give."""
    for i in range(len(out)):
        out[i] = (errors[i] + few * power[i]) / (covered[i] + few) + white * power[i]
