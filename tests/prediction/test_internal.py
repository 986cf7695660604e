"""Internal multiples, against exact answers."""

import functools
import itertools
import json
from pathlib import Path

import numpy as np

import pegleg
from pegleg import Axis
from pegleg._prediction.internal.equations import Whitening, internal_multiples
from support import load, shell, snr

BEDS = {"v": (1500, 1800, 2900, 2100, 3300, 2500, 3600), "z": (300, 480, 660, 850, 1080, 1280)}
GAIN = np.arange(550.0) ** 2


@functools.cache
def modelled(internal=True):
    return pegleg.layermod(**BEDS, nx=64, nt=550, zs=7, zr=10, point=True, internal=internal)


def test_the_sum_is_that_over_all_triples_of_events():
    times, strengths, trace, expected = [40, 75, 130], [0.3, -0.4, 0.2], np.zeros((1, 256), "f4"), np.zeros(256)
    trace[0, times] = strengths
    for (first, down), (turn, at), (last, up) in itertools.product(zip(times, strengths, strict=True), repeat=3):
        if turn < min(first, last):
            expected[first - turn + last] -= down * at * up
    found = internal_multiples(trace, trace, np.ones((1, 256)), Whitening(512, np.ones(257, "f4")), 4.0)
    assert snr(expected, found[0, 0]) > 60


def test_the_model_of_a_gather_has_its_internal_multiples_and_the_program_is_the_function():
    made = modelled()
    model = pegleg.intermult(made.primaries, made.axes, flat=True)
    assert snr((made.primaries - modelled(False).primaries) * GAIN, model * GAIN) > 6
    pegleg.write("d.rsf", made.primaries, made.axes)
    shell("sfintermult < d.rsf > m.rsf")
    np.testing.assert_array_equal(load("m.rsf"), model)


def test_primaries_alone_are_hardly_touched():
    made = modelled(False)
    model = pegleg.intermult(made.primaries, made.axes, flat=True)
    assert np.sum((model * GAIN) ** 2) < 0.01 * np.sum((made.primaries * GAIN) ** 2)


def test_a_single_channel_has_them_too():
    near, single = (np.tile(modelled(internal).primaries[0], (40, 1)) for internal in (True, False))
    model = pegleg.intermult(near, modelled().axes[:1], section=True)
    assert snr((near - single) * GAIN, model * GAIN) > 4


def test_they_go_after_the_surface_multiples_and_the_findings_repeat_that():
    made, single = modelled(), modelled(False).primaries
    pegleg.write("d.rsf", made.data, made.axes)
    shell("sfdemultiple < d.rsf zs=7 zr=10 tpow=0.5 > surface.rsf")
    said = shell("sfdemultiple < d.rsf zs=7 zr=10 tpow=0.5 internal=y findings=f.json json=qc.json > both.rsf").stderr
    surface, both = (snr(single * GAIN, load(f"{name}.rsf") * GAIN) for name in ("surface", "both"))
    assert (
        both > surface + 1 and "as over flat layers" in said and json.loads(Path("qc.json").read_text())["kept"] > 0.85
    )
    shell("sfdemultiple < d.rsf use=f.json > again.rsf")
    np.testing.assert_array_equal(load("again.rsf"), load("both.rsf"))


def test_they_are_predicted_over_structure():
    """One folded, hard bed, below whose two primaries there are only internal multiples."""
    z, x = np.arange(90) * 10.0, np.arange(220)[:, None] * 10.0
    top, axes = 300 + 25 * np.sin(x / 350), [Axis(90, 0, 10), Axis(220, 0, 10)]
    density = 1 + 2 * (np.clip((z - top) / 10, 0, 1) - np.clip((z - top - 180 - 0.02 * x) / 10, 0, 1))
    survey = {"ns": 8, "os": 500, "ds": 100, "nx": 32, "ox": 40, "dx": 15, "nt": 170, "dt": 0.008, "freq": 14}
    shots = pegleg.fsmod(np.full(density.shape, 1500), axes, density=density, free=False, zs=10, zr=10, **survey)
    line = [Axis(170, 0, 0.008), Axis(32, 40, 15), Axis(8, 500, 100)]
    model, below_the_primaries = pegleg.intermult(shots, line, tpow=0), np.s_[..., 110:]
    assert snr(shots[below_the_primaries], model[below_the_primaries]) > 5
