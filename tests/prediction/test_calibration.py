"""What trial predictions find: the side of the streamer, the time of the shot, and the gain."""

import numpy as np
import pytest

from marine import AXES, OFFSETS, SHOTS, TIME, modelled, preprocessed
from pegleg import Axis
from pegleg._prediction.srme.calibration import calibrate
from pegleg._preprocessing.overrides import Overrides


def calibrated(data, axes=AXES, **overrides):
    return calibrate(preprocessed(data, axes, **overrides)[0], Overrides(**overrides))


@pytest.mark.parametrize(("applied", "tpow"), [(0, 0), (2, -2), (-0.5, 0.5)])
def test_a_gain_is_undone(applied, tpow):
    found = calibrated(modelled() * np.maximum(TIME.values(), 0.1) ** applied, side="behind")[1]
    assert (found.tpow.value, found.tpow.origin, found.t0.value) == (pytest.approx(tpow, abs=0.5), "fitted", 0)
    assert found.tpow.margin_db is not None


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
