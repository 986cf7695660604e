"""Plane waves, and the gapped deconvolution that works on them."""

import numpy as np
import pytest
from scipy.signal import hilbert

import marine
import pegleg
from pegleg import Axis
from pegleg._prediction.deconvolution.predictor import predicted_part
from pegleg._prediction.plane_waves import through_plane_waves
from support import attempt, load, noise, shell, snr

SHELF = {"v": (1500, 1750, 2100, 2600), "z": (75, 420, 900), "nx": 72, "ox": 50, "nt": 400}
GAIN = np.arange(400.0) * (np.arange(400) > 75)


@pytest.mark.parametrize("side", [1, -1])
def test_a_gather_comes_back_from_its_plane_waves_where_a_reflection_has_its_vertical_time(side):
    made = pegleg.layermod(v=(1500, 2000), z=(600,), nx=64, ox=side * 100, dx=side * 12.5, nt=400)
    clean, seen = marine.preprocessed(made.primaries, made.axes, flat=True)[0], []

    def unchanged(waves, sines):
        seen.extend([waves, sines])
        return waves[None]

    back = through_plane_waves(clean[:][0], clean.offsets[0], clean, 0.9, unchanged)[0]
    assert snr(clean[:][0, :45], back[:45]) > 20
    waves, sines = (each[seen[1] < 0.45] for each in seen)
    np.testing.assert_allclose(
        np.abs(hilbert(waves)).argmax(axis=1) * clean.time.d, 0.8 * np.sqrt(1 - sines**2), atol=0.012
    )


def test_the_operator_is_that_of_plain_least_squares():
    trace = noise(1, 200)
    padded = np.pad(trace[0].astype(float), (0, 30))
    delayed = np.stack([np.roll(padded, lag) for lag in range(7, 19)], axis=1)
    expected = delayed @ np.linalg.lstsq(delayed, padded)[0]
    assert snr(expected[:200], predicted_part(trace, np.array([7]), 12, 1e-9)[0]) > 60


def test_plane_waves_are_deconvolved_better_than_traces_and_the_program_is_the_function():
    made = pegleg.layermod(**SHELF)
    found = {domain: pegleg.gapdecon(made.data, made.axes, flat=True, domain=domain) for domain in ("taup", "time")}
    fall = {k: snr((made.data - made.primaries) * GAIN, each.removed * GAIN) for k, each in found.items()}
    assert fall["taup"] > 2.5 and fall["taup"] > fall["time"] + 1
    pegleg.write("d.rsf", made.data, made.axes)
    shell("sfgapdecon < d.rsf > p.rsf")
    np.testing.assert_array_equal(load("p.rsf"), found["taup"].primaries)


def test_the_gap_follows_the_water_bottom_along_a_section():
    times, periods = np.arange(600.0), np.linspace(70, 110, 48)[:, None]
    phases = [np.square((times - order * periods) / 3) for order in range(1, 8)]
    events = [(1 - 2 * phase) * np.exp(-phase) * (-0.5) ** k / (k + 1) for k, phase in enumerate(phases)]
    found = pegleg.gapdecon(sum(events), [Axis(600, 0, 0.002)], section=True)
    assert snr(sum(events[1:]), found.removed) > 10


@pytest.mark.parametrize(("word", "cause"), [("gap=80", "in seconds"), ("floor=0", "give gap="), ("domain=fk", "taup")])
def test_refusals(word, cause):
    shell("sflayermod nx=16 nt=300 > d.rsf")
    done = attempt(f"sfgapdecon < d.rsf {word} > p.rsf")
    assert done.returncode == 1 and cause in done.stderr.splitlines()[-1]
