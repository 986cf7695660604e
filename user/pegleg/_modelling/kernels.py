"""Kernels for finite differences."""

from pegleg._backend.compiling import inlined, kernel
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import load, splat, store

HALO = 4


@inlined
def _step(
    now: Array, other: Array, courant: Array, centre: Array, down: Array, across: Array, taps: Array, rows: int
) -> None:
    """`other` holds the previous field, and receives the next on its first `rows`. `down` and `across` are the sponge.

    `centre` is each cell's own tap, and `taps` are the others: four down, then four across.
    """
    width = now.shape[1]
    z1, z2, z3, z4 = splat(taps[0]), splat(taps[1]), splat(taps[2]), splat(taps[3])
    x1, x2, x3, x4 = splat(taps[4]), splat(taps[5]), splat(taps[6]), splat(taps[7])
    for column in range(HALO, len(now) - HALO):
        side = splat(across[column])
        for row in range(LANES, min(rows, width - LANES), LANES):
            i = column * width + row
            here = load(now, i)
            vertical = load(centre, i) * here + z1 * (load(now, i - 1) + load(now, i + 1))
            vertical += z2 * (load(now, i - 2) + load(now, i + 2))
            vertical += z3 * (load(now, i - 3) + load(now, i + 3)) + z4 * (load(now, i - 4) + load(now, i + 4))
            lateral = x1 * (load(now, i - width) + load(now, i + width))
            lateral += x2 * (load(now, i - 2 * width) + load(now, i + 2 * width))
            lateral += x3 * (load(now, i - 3 * width) + load(now, i + 3 * width))
            lateral += x4 * (load(now, i - 4 * width) + load(now, i + 4 * width))
            keep = side * load(down, row)
            store(other, i, keep * (here + here - keep * load(other, i) + load(courant, i) * (vertical + lateral)))


@kernel
def propagate(
    first: int,
    last: int,
    fields: Array,
    courant: Array,
    centre: Array,
    down: Array,
    across: Array,
    taps: Array,
    surface: int,
    free: int,
    rows: Array,
    source: Array,
    corner: int,
    wavelet: Array,
    probe: Array,
    every: int,
    record: Array,
) -> None:
    """Step the wave equation on fields[2, columns, rows], once for each sample of `wavelet` from `first` to `last`.

    `source` is a patch of weights whose first column is `corner`. It and `probe`, the weights that
    record a column, are centred on row `surface`; with `free`, rows above that mirror those below.
    Each step changes only so many `rows`.
    """
    top = surface - len(probe) // 2
    for step in range(first, last):
        now, other = fields[step & 1], fields[1 - (step & 1)]
        if step % every == 0:
            for column in range(len(now)):
                total = 0.0
                for row in range(len(probe)):
                    total += probe[row] * now[column, top + row]
                record[step // every, column] = total
        _step(now, other, courant, centre, down, across, taps, rows[step])
        for column in range(len(source)):
            for row in range(len(probe)):
                other[corner + column, top + row] += wavelet[step] * source[column, row]
        if free:
            for column in range(len(now)):
                other[column, surface] = 0
                for row in range(1, surface + 1):
                    other[column, surface - row] = -other[column, surface + row]
