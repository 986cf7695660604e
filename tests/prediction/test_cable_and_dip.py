"""A slanted cable and dip across the line, against plane waves and image sources."""

import numpy as np
import pytest

from pegleg import Axis
from pegleg._prediction.srme.cross_dip import CrossDip
from pegleg._preprocessing.levelling import SlantedCable
from support import ricker, snr

TIME, OFFSETS = Axis(400, 0, 0.004), 100 + 12.5 * np.arange(80)


def ghosted(depths):
    """A reflection from 450 m of water, with the ghost of receivers at these depths."""
    up, down = (np.hypot(OFFSETS, 900 + sign * depths)[:, None] / 1500 for sign in (-1, 1))
    return np.float32(ricker(TIME.values() - up, 18) - ricker(TIME.values() - down, 18))[None]


def test_a_slanted_cable_is_levelled_and_slanted_again():
    depths, inside = np.linspace(8, 30, 80), np.s_[:, 6:-8]
    cable = SlantedCable.of(OFFSETS, depths, 1 / 1500, 80)
    level, slanted = ghosted(cable.level), ghosted(depths)
    assert snr(level, slanted) < 3
    assert snr(slanted[inside], cable.applied(level, OFFSETS, TIME, levelling=False)[inside]) > 25
    assert snr(level[inside], cable.applied(slanted, OFFSETS, TIME, levelling=True)[inside]) > 14


@pytest.mark.parametrize("trips", [3, 4])
def test_later_orders_are_advanced_to_the_times_of_a_wedge(trips):
    dip, water_bottom, samples = np.radians(6), 100.0, np.arange(600)

    def time_of(count):
        return water_bottom * np.sin(count * dip) / np.sin(dip)

    taken_up_by_the_filter = 2 * water_bottom - time_of(2)
    predicted = ricker(samples - (time_of(trips - 1) + water_bottom - taken_up_by_the_filter), 0.1)[None, None]
    true, correction = ricker(samples - time_of(trips), 0.1), CrossDip(np.sin(dip), 0, [water_bottom], np.zeros(1), 0)
    assert snr(true, predicted[0, 0]) < 0 and snr(true, correction.corrected(0 * predicted, predicted)[0, 0]) > 10
