"""Small operations on gathers that flows need between the methods."""

from collections.abc import Sequence

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_at_least, require_positive
from pegleg._core.filtering import filtered, low_pass


def condition(
    data: Array,
    axes: Sequence[Axis],
    first: int,
    *,
    tpow: float = 0.0,
    flo: float | None = None,
    fhi: float | None = None,
    rand: float = 0.0,
    seed: int = 0,
) -> Array:
    """Gain, add noise, and filter a cube whose first gather is number `first` of its file."""
    require_at_least(0, tpow=tpow, rand=rand, seed=seed)
    require_positive(flo=flo, fhi=fhi)
    require(not (flo and fhi) or (flo or 0) < (fhi or 0), f"flo={flo} must be below fhi={fhi}")
    time = axes[0]
    data = data * np.asarray(np.abs(time.values()) ** tpow, np.float32)
    if rand:
        for number, gather in enumerate(data, first):
            noise = np.random.default_rng([seed, number]).standard_normal(gather.shape, np.float32)
            gather += rand * np.sqrt(np.mean(np.square(gather, dtype=float))) * noise
    if not (flo or fhi):
        return data
    require(time.d > 0, "flo= and fhi= need a d1 above 0")
    return filtered(
        data,
        lambda f: (low_pass(f, fhi * time.d) if fhi else 1 + 0 * f) * (1 - low_pass(f, flo * time.d) if flo else 1),
    )


def combine(data: Array, others: Sequence[Array], *, scale: Sequence[float] | None = None) -> Array:
    cubes = [data, *others]
    require(scale is None or len(scale) == len(cubes), f"scale= needs {len(cubes)} values, one for each file")
    return np.asarray(
        sum(np.float32(factor) * cube for factor, cube in zip(scale or [1] * len(cubes), cubes, strict=True))
    )
