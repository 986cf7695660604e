"""Sections and lone gathers, which have too few samples for the cost of a line's stages to hide."""

import numpy as np
from scipy.signal import hilbert

import pegleg
from long_lines import SIGSBEE
from measure import process, score
from pegleg import Axis

_TIME = Axis(400, 0, 0.004, "Time", "s")
_ROCKS = {"v": (1500, 1750, 1950, 2300, 2150, 2700), "rho": (1, 1.85, 1.95, 2.1, 2.05, 2.25)}
_BEDS = np.array([0, 110, 260, 430, 640])


def section(traces, envelope=False):
    """Data and primaries of one channel over a water bottom that rises and falls. Envelopes get speckle."""
    how = _ROCKS | {"nx": 1, "ox": 20, "nt": _TIME.n, "dt": _TIME.d, "freq": 30, "flaws": "spreading"}
    made = [pegleg.layermod(**how, z=water + _BEDS) for water in np.linspace(250, 350, 100)]
    places = np.rint(49.5 + 49.5 * np.sin(np.arange(traces) / 90)).astype(int)
    pair = np.array([[each.data[0], each.primaries[0]] for each in made])[places].swapaxes(0, 1)
    random = np.random.default_rng(0)
    pair = pair + 0.05 * pair[1, :, 200:].std() * random.standard_normal(pair.shape[1:])
    return np.abs(hilbert(pair)) * random.uniform(0.7, 1.3, pair.shape[1:]) if envelope else pair


def _timed(name, data, primaries, axes, words, first):
    pegleg.write("in.rsf", data, axes)
    row = process(name, f"sfdemultiple {words} < in.rsf > out.rsf 2> findings.txt", 2)  # the first run may compile
    gain = np.arange(data.shape[-1])
    row.score = score(primaries * gain, pegleg.read("out.rsf")[0].reshape(data.shape) * gain, first)
    return row


def small_jobs(_):
    """Sections as waveforms and as envelopes, each also ten times as long; and one gather of Sigsbee2B's size."""
    for kind in ("waveforms", "envelopes"):
        short, long = (
            _timed(
                f"{count} traces of {kind}",
                *section(count, kind == "envelopes"),
                [_TIME, Axis(count, 0, 5)],
                "section=y",
                150,
            )
            for count in (3000, 30000)
        )
        long.ratio = (
            f"{long.seconds / short.seconds:.1f}x the time and {long.megabytes / short.megabytes:.2f}x the memory"
        )
        yield from (short, long)
    shot = SIGSBEE.shot()
    yield _timed("one gather, 348 by 1500", shot.data, shot.primaries, shot.axes, "flat=y", 490)
