"""Migration and angle gathers, held to physics."""

import numpy as np
import pytest
from scipy.signal import hilbert

import pegleg
from earths import GRID, dipping_line, flat_image, peak_time
from pegleg import Axis
from pegleg._imaging import extrapolation
from support import noise, snr


def test_angle_gathers_are_flat_at_the_right_depth_and_multiples_curve():
    gather = flat_image()[0].angles[38]
    assert [peak_time(gather[angle], 690, 20) for angle in (1, 6, 11)] == pytest.approx([690] * 3, abs=21)
    assert peak_time(flat_image()[0].image[38], 350, 20) == pytest.approx(350, abs=21)
    assert snr(gather, gather[::-1]) > 80
    _, data, primaries, earth = flat_image()
    multiple = np.abs(hilbert(pegleg.dsrmig(data - primaries, *earth, gathers=True, amax=30, na=13).angles[38]))[
        :, :55
    ].argmax(axis=1)
    assert multiple[6] * 20 == pytest.approx(350 + 350 * 2200 / 1500, abs=30) and multiple[0] > multiple[6] + 1
    slow = np.abs(hilbert(flat_image(0.85)[0].angles[38]))[:, 22:36].argmax(axis=1)
    assert slow[0] < slow[6]


def test_migration_passes_the_dot_test_through_salt():
    model = pegleg.saltmod(nz=30, nx=60, dz=20, dx=20)
    axes = (Axis(64, 0, 0.01), Axis(9, -50, 40), Axis(7, 210, 80))
    data, image = noise(7, 9, 64), noise(30, 30, seed=1)
    migrated = pegleg.dsrmig(data, model.velocity, axes, model.axes).image.astype(float)
    assert np.sum(migrated * image) == pytest.approx(
        np.sum(pegleg.demigrate(image, model.velocity, axes, model.axes) * data), abs=1e-4 * np.linalg.norm(migrated)
    )


def test_long_steps_give_the_image_of_short_ones(monkeypatch):
    data, _, axes, velocity = dipping_line(2)
    found = pegleg.dsrmig(data, velocity, axes, GRID, gathers=True, na=5)
    monkeypatch.setattr(extrapolation, "_LONGEST_STEP", 1)
    expected = pegleg.dsrmig(data, velocity, axes, GRID, gathers=True, na=5)
    assert 22 < snr(expected.image, found.image) < 80 and snr(expected.angles, found.angles) > 22
