"""What trial predictions find: the side of the streamer, the time of the shot, the gain and the ghosts."""

import numpy as np
import pytest

import pegleg
from marine import AXES, OFFSETS, SHOTS, TIME, modelled, preprocessed
from pegleg import Axis
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.calibration import calibrate
from pegleg._prediction.srme.trials import Piece, place_of
from pegleg._preprocessing.overrides import Overrides
from support import ricker


def calibrated(data, axes=AXES, **overrides):
    clean = preprocessed(data, axes, **overrides)[0]
    found = calibrate(clean, Overrides(**overrides))
    return found.applied_to(clean), found


@pytest.mark.parametrize(("applied", "tpow"), [(0, 0), (2, -2), (-0.5, 0.5)])
def test_a_gain_is_undone(applied, tpow):
    found = calibrated(modelled() * np.maximum(TIME.values(), 0.1) ** applied, side="behind")[1]
    assert (found.tpow.value, found.tpow.origin, found.t0.value) == (tpow, "fitted", 0)
    assert found.tpow.margin_db > 0.15


def test_a_late_source_is_found():
    late = np.pad(modelled(), ((0, 0), (0, 0), (40, 0)))
    clean, found = calibrated(late, (Axis(TIME.n + 40, 0, TIME.d), *AXES[1:]), side="behind", tpow=0)
    assert found.t0.value == pytest.approx(40 * TIME.d, abs=2 * TIME.d) and clean.time.o == -found.t0.value


def test_a_streamer_on_the_wrong_side_is_turned_round_unless_the_user_insists():
    axes = TIME, Axis(OFFSETS.n, -OFFSETS.o, -OFFSETS.d), SHOTS
    clean, found = calibrated(modelled(), axes, t0=0, tpow=0)
    assert (found.side.value, found.side.origin) == ("behind", "fitted") and not found.side_is_ambiguous
    assert np.array_equal(clean.offsets[0], OFFSETS.values())
    clean, found = calibrated(modelled(), t0=0, tpow=0, side="ahead")
    assert found.side.origin == "given" and np.array_equal(clean.offsets[0], axes[1].values())


def found_on_a_shelf(water, gain=0, **survey):
    """The gain and the number of ghosts."""
    rocks = {"v": (1500, 1750, 1950, 2300, 2150, 2700), "rho": (1, 1.85, 1.95, 2.1, 2.05, 2.25)}
    spread = {"nx": 64, "ox": 50, "dx": 15, "nt": 260, "dt": 0.008, "freq": 14}
    made = pegleg.layermod(**rocks, z=water + np.array([0, 170, 390, 640, 930]), **spread | survey)
    found = calibrated(made.data[None] * made.axes[0].values() ** gain, (*made.axes, Axis(1)))[1]
    return found.tpow.value, found.surface.ghosts


@pytest.mark.slow
@pytest.mark.parametrize(("zs", "zr"), [(0, 0), (9, 14)])
@pytest.mark.parametrize("gain", [0, 1])
def test_the_gain_and_the_ghosts_are_found_together(zs, zr, gain):
    assert found_on_a_shelf(120, gain, zs=zs, zr=zr) == (-gain, np.count_nonzero([zs, zr]))


def test_the_end_of_a_short_spread_does_not_pass_for_a_ghost():
    assert found_on_a_shelf(95, nx=48, dx=20) == (0, 0)


def test_the_depth_of_a_deep_cable_is_fitted():
    made = pegleg.layermod(v=(1500, 1900, 2400), z=(250, 620), nx=80, ox=50, nt=260, dt=0.008, freq=14, zs=9, zr=32)
    found = calibrated(made.data[None], (*made.axes, Axis(1)))[1]
    assert found.surface.origin == "fitted" and max(found.surface.depths) == pytest.approx(32, rel=0.1)


def test_an_event_that_dips_toward_the_source_does_not_count_in_a_trial():
    clean = preprocessed(modelled(), AXES)[0]
    piece = Piece(clean, SeaSurface(1 / 1500), *place_of(clean), None)
    weight, spread = piece._weight, piece._spread
    distance = np.abs(spread.offsets * spread.dx)[:, None]

    def kept(arrival):
        event = np.broadcast_to(ricker(spread.time.values() - arrival, 8), weight.shape)
        return np.square(piece._outward(event)).sum() / np.square(event * weight).sum()

    late = 0.7 * TIME.n * TIME.d
    assert kept(late + distance / 3000) > 0.9 and kept(late + 0 * distance) > 0.8 and kept(late - distance / 2000) < 0.1


def test_the_depths_are_fitted_on_wide_angles_in_deep_water():
    made = pegleg.layermod(v=(1500, 1900, 2400), z=(700, 1500), nx=200, dx=15, nt=400, dt=0.008, freq=14, zs=7, zr=25)
    found = calibrated(made.data[None], (*made.axes, Axis(1)), tpow=0)[1].surface
    assert found.origin == "fitted" and max(found.depths) == pytest.approx(25, rel=0.15)
