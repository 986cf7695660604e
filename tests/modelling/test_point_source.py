"""The point source of reflectivity modelling, held to image sources."""

import numpy as np
import pytest

import pegleg
from support import refusal, ricker, snr

#: Without a change of velocity, the water bottom reflects a half at every angle.
MIRROR = {
    "v": (1500, 1500),
    "rho": (1, 3),
    "z": (300,),
    "nt": 220,
    "dt": 0.008,
    "nx": 12,
    "ox": 50,
    "dx": 70,
    "freq": 12,
}


@pytest.mark.parametrize("dip", [0, 3, -9])
def test_a_wedge_gives_its_image_sources(dip):
    made, angle = pegleg.layermod(**MIRROR, point=True, dip=dip), np.radians(abs(dip))
    time, x = made.axes[0].values(), made.axes[1].values()[:, None]

    def image(trips):
        distance = np.hypot(600 * np.cos(angle) * (np.sin(trips * angle) / np.sin(angle) if dip else trips), x)
        return -((-0.5) ** trips) * ricker(time - distance / 1500, 12) / (4 * np.pi * distance)

    assert snr(image(1), made.primaries) > 25
    assert snr(sum(map(image, range(2, 6))), made.data - made.primaries) > 22


@pytest.mark.parametrize("point", [False, True])
def test_absorption_follows_its_law_below_the_water_alone(point):
    earth = MIRROR | {"v": (1500, 1500, 1500), "rho": (1, 1.2, 3), "z": (300, 900), "nx": 1, "ox": 0, "point": point}
    lossless, absorbing = (pegleg.layermod(**earth, q=q).primaries[0] for q in (None, 40))
    assert snr(lossless[:90], absorbing[:90]) > 20
    before, after = (np.abs(np.fft.rfft(trace[110:], 250)) for trace in (lossless, absorbing))
    hertz = np.fft.rfftfreq(250, 0.008)[16:40]
    assert after[16:40] / before[16:40] == pytest.approx(np.exp(-np.pi * hertz * 0.8 / 40), rel=0.05)


def test_the_direct_wave_spreads_over_a_sphere():
    made = [pegleg.layermod(**MIRROR, point=True, direct=direct) for direct in (True, False)]
    time, x = made[0].axes[0].values(), made[0].axes[1].values()[:, None]
    assert snr(ricker(time - x / 1500, 12) / (4 * np.pi * x), made[0].data - made[1].data) > 50


@pytest.mark.parametrize(("words", "cause"), [("dip=3", "point=y"), ("point=y dip=60", "20 degrees"), ("q=0", "q=0")])
def test_refusals(words, cause):
    assert cause in refusal(f"sflayermod {words}")


def test_a_longer_record_begins_with_the_same_waves():
    earth = {"v": (1500, 2000, 3400), "z": (200, 450), "nx": 8, "dx": 80, "dt": 0.008, "freq": 12, "point": True}
    short, long = (pegleg.layermod(**earth, nt=nt).primaries[:, :150] * np.arange(150) ** 2 for nt in (150, 260))
    assert snr(long, short) > 28
