"""General-surface SRME against the exact multiples of image sources in a wedge."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import pegleg
from pegleg._backend.calls import Kernels, Rows
from pegleg._modelling.image_sources import Bed, shot
from pegleg._modelling.signature import Signature
from pegleg._prediction.three_d.horizon import Horizon, arrival
from support import load, noise, refusal, shell, snr

SURVEY = "lines=3 ns=24 ds=37.5 cables=2 separation=150 sources=1 nx=20 dx=30 nt=200 depth=300 freq=9 dip=8"
GAIN, MIDDLE = np.arange(200) ** 2.0, slice(32, 42)


def test_image_sources_arrive_when_and_as_strong_as_a_wedge_has_them():
    dip, time = np.radians(10), pegleg.Axis(1000, 0, 0.002)
    (trace,) = shot(
        [Bed(400, 1j * np.tan(dip), 0.5)], 0j, np.zeros(1, complex), (0, 0), time, Signature("ricker", 30), True
    )
    for order in (1, 2, 3):
        distance = 2 * 400 / np.tan(dip) * np.sin(order * dip)
        peak = np.interp(distance / 1500, time.values(), trace)
        assert peak == pytest.approx(-((-0.5) ** order) / (4 * np.pi * distance), rel=0.04)


def test_the_horizon_finds_a_plane_through_noise_and_a_wrong_pick():
    places = (25 * np.arange(40)[:, None] + 50j * np.arange(6)).ravel()
    picks = 0.6 + 1e-4 * places.real - 2e-4 * places.imag + 1e-3 * noise(len(places))
    picks[100] += 0.3
    times, gradients = Horizon.through(places, picks, 1 / 1500, 0.05).at(np.array([places[100], 500 + 400j]))
    assert (
        times == pytest.approx([0.6 + 0.04 - 0.04, 0.57], abs=2e-3) and np.abs(gradients - (1e-4 - 2e-4j)).max() < 1e-5
    )


def test_the_sum_is_that_of_plain_numpy():
    random, single = np.random.default_rng(0), np.float32
    nodes, receivers = (random.uniform(0, 300, (count, 2)).astype(single) for count in (40, 150))
    shots, fields, spectra = random.integers(0, 2, 150), noise(40, 2, 2, 16), noise(9, 2, 16, seed=1)
    table, times = random.integers(0, 9, (31, 31, 1)).astype(np.int32), random.uniform(0.5, 0.6, 9).astype(single)
    x, y = np.meshgrid(10.0 * np.arange(31), 10.0 * np.arange(31), indexing="ij")
    horizon = np.stack([0.5 + 1e-4 * y, 0 * x, 0 * x + 1e-4], -1).astype(single)
    lookup, omega = (table, times, horizon, single([0, 0, 10, 0.5, 0.01, 0, 1 / 1500, 1])), np.arange(16) * 5.0
    turns = np.exp(-1j * np.outer(np.arange(-3000, 3001) / 2e4, omega))
    apertures, out = single([[0, 0, 20, 0, 50, 150], [100, 0, 0, -20, 50, 150]]), np.zeros((150, 2, 16), single)
    shifts = np.stack([turns.real, turns.imag], 1).astype(single)
    arguments = Rows(out), Rows(receivers), Rows(shots), nodes, random.permutation(40), fields, apertures, lookup
    Kernels("pegleg._prediction.three_d.kernels").surface_sum(*arguments, spectra, shifts, 2e4, single([900, 1000]))

    node, end = nodes @ [1, 1j], (receivers @ [1, 1j])[:, None]
    source, shift = (apertures[shots, k : k + 2] @ [1, 1j] for k in (0, 2))
    path, start = end - source[:, None], node - (source + shift)[:, None]
    share = np.clip((150 - np.abs(start - np.clip((start / path).real, 0, 1) * path)) / 100, 0, 1)
    midpoints = (node + end) / 2
    donors = table[np.rint(midpoints.real / 10).astype(int), np.rint(midpoints.imag / 10).astype(int), 0]
    delays = arrival(0.5 + 1e-4 * midpoints.imag, np.array(1e-4j), end - node, 1 / 1500, 1) - times[donors]
    terms = (fields[:, :, 0] + 1j * fields[:, :, 1]).swapaxes(0, 1)[shots] * (spectra[:, 0] + 1j * spectra[:, 1])[
        donors
    ]
    expected = (terms * np.exp(-1j * delays[..., None] * omega) * (share**2 * (3 - 2 * share))[..., None]).sum(axis=1)
    assert snr(np.stack([expected.real, expected.imag], 1), out) > 50


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder, before = tmp_path_factory.mktemp("survey"), Path.cwd()
    os.chdir(folder)
    shell(f"sfsurveymod {SURVEY} primaries=true.sgy > survey.sgy")
    said = shell("sfdemultiple < survey.sgy keep=kept findings=found.json json=qc.json report=qc.html > out.sgy").stderr
    os.chdir(before)
    return folder, said


@pytest.fixture
def said(first_run):
    shutil.copytree(first_run[0], ".", dirs_exist_ok=True)
    return first_run[1]


def attenuation(result, shots=MIDDLE):
    data, true = load("survey.sgy")[shots], load("true.sgy")[shots]
    return snr((data - true) * GAIN, (data - result) * GAIN)


def test_a_survey_is_cleaned_and_judged_with_no_parameters(said):
    assert "3 sail lines, 2 cables and 1 source" in said and "dips by 8 degrees" in said
    assert attenuation(load("out.sgy")[MIDDLE]) > 14
    # Strong primaries fill every cell of these multiples, so the measurement can only give a lower bound.
    quality, whole = json.loads(Path("qc.json").read_text()), attenuation(load("out.sgy"), slice(None))
    assert 3 < quality["attenuation"] < whole and quality["verdict"] == "doubtful"
    assert "on sail line 1" in quality["reasons"][1]
    assert "<h2>The survey" in Path("qc.html").read_text()


def test_the_prediction_alone_has_the_exact_multiples_and_memory_does_not_change_it(said):
    shell("sfsrme < survey.sgy niter=2 keep=kept > model.sgy")
    assert attenuation((load("survey.sgy") - load("model.sgy"))[MIDDLE]) > 12
    shell("sfsrme < survey.sgy niter=1 shots=36,37 zs=7 zr=10 t0=0 tpow=0.5 > whole.sgy")
    shell("sfsrme < survey.sgy niter=1 shots=36,37 zs=7 zr=10 t0=0 tpow=0.5 memory=0.05 > pieces.sgy")
    assert snr(load("whole.sgy") * GAIN, load("pieces.sgy") * GAIN) > 100


def test_saved_findings_and_a_cluster_give_the_same_bytes(said):
    again = shell("sfdemultiple < survey.sgy use=found.json workers=2 > again.sgy").stderr
    assert "found again just as they were (use=)" in again
    assert Path("again.sgy").read_bytes() == Path("out.sgy").read_bytes()


def test_one_sail_line_takes_its_neighbours_from_other_files(said):
    for k in range(3):
        shell(f"sfcrop < survey.sgy min3={24 * k + 1} max3={24 * k + 24} format=segy > line{k}.sgy")
    shell("sfdemultiple < line1.sgy neighbours=line0.sgy,line1.sgy,line2.sgy > with.sgy")
    assert load("with.sgy").shape == (24, 40, 200) and attenuation(load("with.sgy")[8:18]) > 13
    assert "(neighbours=)" in shell("sfsrme < line1.sgy shots=36,36 > alone.sgy").stderr
    assert "ds=" in refusal("sfdemultiple < line1.sgy cables=2 ds=25")
