"""The apex-shifted Radon transform."""

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from pegleg._methods.radon.equations import weighted_solution
from pegleg._methods.radon.shifts import ShiftOperator
from support import dot_mismatch, load, noise, refusal, result, ricker, shell, snr

AXES = (Axis(200, 2000, 10, "Depth", "m"), Axis(61, -30, 1, "Angle", "deg"))
Z, ANGLE = AXES[0].values(), AXES[1].values()[:, None]
RANGES = {"qmin": -200, "qmax": 1600, "qcut": 200}
WORDS = "qmin=-200 qmax=1600 qcut=200"


def event(depth, q=0.0, h=0.0):
    return ricker(Z - depth - q * np.tan(np.radians(ANGLE - h)) ** 2, 1 / 80)


PRIMARIES = event(2200) + (1 - 5 * np.sin(np.radians(ANGLE)) ** 2) * event(2700) - 0.7 * event(3250)
SPECULAR, DIFFRACTED = event(2550, 900) - event(3300, 1300), event(2640, 800, 14) - event(3100, 1100, -11)
DATA = PRIMARIES + SPECULAR + DIFFRACTED + 1e-4 * noise(61, 200)


@pytest.mark.parametrize("kind", ["tan2", "parabolic", "linear"])
def test_operator_against_exact_shifts_across_the_band(kind):
    x = np.sort(np.random.default_rng(0).uniform(-30, 10, 17))
    operator = pegleg.radon_operator(
        [Axis(200, 0, 2), Axis(17)], qmin=-10, qmax=50, nq=4, hmax=8, nh=3, kind=kind, offset=x, pmax=1e6
    )
    spectrum = np.fft.rfft(noise(3, 4, 200) * np.exp(-(((np.arange(200) - 90) / 12) ** 2)))
    frequency = np.fft.rfftfreq(200)
    spectrum *= np.exp(-((frequency / 0.34) ** 12))
    away = np.abs(x - np.array([-8, 0, 8])[:, None])
    shape = (
        np.tan(np.radians(away)) ** 2
        if kind == "tan2"
        else (away / np.abs(x).max()) ** (2 if kind == "parabolic" else 1)
    )
    shifts = np.linspace(-10, 50, 4)[:, None] * shape[:, None] / 2
    expected = np.fft.irfft(np.einsum("hqf,hqxf->xf", spectrum, np.exp(-2j * np.pi * shifts[..., None] * frequency)))
    assert snr(expected.ravel(), operator @ np.fft.irfft(spectrum).ravel()) > 42
    assert dot_mismatch(operator) < 1e-5


@pytest.mark.parametrize("samples", [3, 47, 64, 81, 230])
def test_many_curves_and_long_shifts_against_a_plain_sum(samples):
    """Whole shifts need no interpolation. These fill several groups, and run off both ends of the traces."""
    random = np.random.default_rng(0)
    shifts, weights = random.integers(-2 * samples, 2 * samples, (150, 17)), noise(150, 17) * (noise(150, 17) > -1)
    operator, model, data = ShiftOperator(shifts, weights, samples), noise(150, samples), noise(17, samples, seed=1)
    forward, adjoint, t = 0 * data, 0 * model, np.arange(samples)
    for (row, trace), shift in np.ndenumerate(shifts):
        inside = t[(t >= shift) & (t - shift < samples)]
        forward[trace, inside] += weights[row, trace] * model[row, inside - shift]
        adjoint[row, inside - shift] += weights[row, trace] * data[trace, inside]
    for _ in range(2):  # nothing may be left in the buffers
        assert snr(forward, operator.apply(model, False)) > 100 and snr(adjoint, operator.apply(data, True)) > 100


def test_the_apex_shift_removes_diffracted_multiples():
    found = pegleg.apexradon(DATA, AXES, hmax=18, parts=True, cube=True, **RANGES)
    assert snr(PRIMARIES, found.primaries) > max(
        15, snr(PRIMARIES, pegleg.apexradon(DATA, AXES, hmax=0, **RANGES).primaries) + 10
    )
    assert snr(SPECULAR, found.specular) > 10 and snr(DIFFRACTED, found.diffracted) > 10
    _, q, h = (axis.values() for axis in found.radon_axes)
    peak = np.unravel_index(np.abs(found.radon[..., 110]).argmax(), (len(h), len(q)))
    assert abs(h[peak[0]] + 11) < 2 and abs(q[peak[1]] - 1100) < 120


def test_primaries_keep_their_variation_with_angle_through_a_change_of_sign():
    found = pegleg.apexradon(PRIMARIES + event(2400, 1500) + 1e-4 * noise(61, 200), AXES, hmax=18, **RANGES).primaries
    assert PRIMARIES[0, 70] < 0 and snr(PRIMARIES[:, 70], found[:, 70]) > 20


@pytest.mark.parametrize(("options", "least"), [({}, 15), ({"solver": "lbfgs", "hmax": 18, **RANGES}, 9)])
def test_default_ranges_and_the_papers_solver(options, least):
    assert snr(PRIMARIES, pegleg.apexradon(DATA, AXES, **options).primaries) > least


def test_uneven_negative_offsets_a_start_and_a_mute():
    x, t = -np.sort(np.random.default_rng(1).uniform(100, 3000, 50)), np.arange(400) * 0.004
    curve = (x[:, None] / np.abs(x).max()) ** 2
    primaries = ricker(t - 0.3 + 0 * curve, 25) + ricker(t - 1.0, 25) + 1e-4 * noise(50, 400)
    data = (primaries - ricker(t - 0.9 - 0.25 * curve, 25)) * (t > 0.5 * curve)
    pegleg.write("d.rsf", [data, 0 * data, 1e12 * data], [Axis(400, 0, 0.004)])
    pegleg.write("x.rsf", x)
    found = result("cat d.rsf | sfapexradon kind=parabolic qmin=-0.05 qmax=0.4 qcut=0.08 start=0.6 offset=x.rsf")
    assert (
        snr(primaries[:, 150:], found[0, :, 150:]) > 18 and not found[1].any() and snr(found[0], found[2] / 1e12) > 35
    )
    assert np.array_equal(found[0, :, :150], np.float32(data[:, :150]))


def test_the_program_is_the_function_and_its_cube_models_the_data():
    pegleg.write("d.rsf", [DATA] * 2, AXES)
    found = result(f"sfapexradon < d.rsf {WORDS} hmax=18 radon=cube.rsf specular=s.rsf diffracted=f.rsf")
    assert snr(pegleg.apexradon(DATA, AXES, hmax=18, **RANGES).primaries, found[1]) > 60
    assert snr(DATA, found[0] + load("s.rsf")[0] + load("f.rsf")[0]) > 100
    _, q, h, gathers = pegleg.read("cube.rsf")[1]
    assert (q.o, q.values()[-1], h.o, h.unit, gathers.n) == (-200, pytest.approx(1600), -18, "deg", 2)
    assert snr(DATA, result("sfapexradon < cube.rsf adj=n nx=61 ox=-30 dx=1")[1]) > 10


def test_the_pole_is_faded_out_or_refused():
    pegleg.write("d.rsf", DATA, [AXES[0], Axis(61, -75, 2.5)])
    done = shell(f"sfapexradon < d.rsf {WORDS} hmax=40 nq=9 nh=5 > out.rsf")
    assert "pole" in done.stderr and np.isfinite(load("out.rsf")).all()
    assert "kind=parabolic" in refusal("sfapexradon < d.rsf ox=100 dx=25")


def test_an_aliased_flank_does_not_stack_a_flat_event():
    """At one period a trace, a steep curve meets every cycle of a flat ringing event in phase."""
    flat = np.tile(np.sin(2 * np.pi * np.arange(400) / 8), 30)
    guarded, bare = (
        np.abs(
            pegleg.radon_operator([Axis(400), Axis(30)], kind="linear", qmin=232, qmax=232, nq=1, pmax=pmax).rmatvec(
                flat
            )
        ).max()
        for pmax in (4, 100)
    )
    assert bare > 25 and guarded < 1.5


def test_a_solve_stops_when_its_residual_underflows():
    """A small CMP gather is fitted to the last bit long before the steps run out."""
    operator, ones = ShiftOperator(np.zeros((1, 3)), np.ones((1, 3)), 40), np.ones((3, 40), np.float32)
    for scale in np.float32(np.logspace(-22, 0, 45)):
        data = scale * noise(3, 40)
        found = weighted_solution(operator, data, ones, ones[:1], 0.01, 40 * ones, 0 * ones, 200)
        assert np.isfinite(found).all()
    assert snr(data, found.sum(axis=0) + 0.01 * found) > 60
