"""Raw shots that come alone, so that no neighbours tell their direct wave from a burst of swell."""

import pytest

import pegleg
from support import snr


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_direct_wave_is_not_taken_for_swell_and_then_for_the_sea_floor(seed, caplog):
    raw = {"source": "airgun", "direct": True, "flaws": "all", "seed": seed}
    made = pegleg.layermod(nx=64, ox=40, nt=600, freq=19, zs=6, zr=8, **raw)
    caplog.set_level("INFO", "pegleg")
    primaries = pegleg.demultiple(made.data, axes=made.axes, flat=True).primaries
    assert "found a direct wave" in caplog.text
    assert snr(made.primaries, primaries) > snr(made.primaries, made.data) + 10
