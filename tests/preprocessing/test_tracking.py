"""The water-bottom tracker: which arrival it takes on a trace, and the path that it finds along a line."""

import numpy as np
import pytest

from pegleg._core.axis import Axis
from pegleg._preprocessing.tracking import Onsets, _loudest_between, find_onsets, track
from support import noise

TIME, PERIOD = Axis(600, 0, 0.004), 10.0


def arrivals(*events):
    """The envelope of one trace, from pairs of a sample and an amplitude."""
    return sum(size * np.exp(-(((np.arange(TIME.n) - at) / 4) ** 2)) for at, size in events)[None]


def test_the_sliding_maximum_is_that_of_a_plain_loop():
    strength, rng = np.abs(noise(3, 50)), np.random.default_rng(1)
    first = rng.integers(0, 50, 50)
    last = np.minimum(first + rng.integers(-3, 30, 50), 49)
    plain = [[trace[a : max(b + 1, 0)].max(initial=0) for a, b in zip(first, last, strict=True)] for trace in strength]
    assert np.array_equal(_loudest_between(strength, first, last), plain)


@pytest.mark.parametrize(
    "others",
    [[(400, 2.0)], [(260, 3.0)], [(8, 20.0)], [(15, 0.2), (45, 0.15)]],
    ids=["a louder multiple", "a louder reflector", "the outgoing pulse", "the previous shot"],
)
def test_the_water_bottom_is_picked_in_spite_of(others):
    assert find_onsets(arrivals((200, 1.0), *others), 0.0, TIME, PERIOD).clearest[0] == pytest.approx(200, abs=2)


def test_picks_on_bursts_of_noise_are_passed_over_but_a_seamount_stays():
    shots = np.arange(60)
    true = 250 + shots - 50 * np.exp(-(((shots - 44) / 8) ** 2))
    samples, merit = np.stack([true + 30 * k for k in range(5)], 1), np.tile([1, 0.2, 0.1, 0.1, 0.1], (60, 1))
    samples[[10, 11, 12, 13, 14, 22], 0] = 67, 55, 55, 150, 212, 400
    merit[30], true[30] = 0, np.nan  # a misfire
    assert track(Onsets(samples, merit), PERIOD) == pytest.approx(true, abs=1.2, nan_ok=True)
