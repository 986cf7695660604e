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
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.spectra import Band
from pegleg._prediction.three_d.horizon import Horizon, arrival
from pegleg._prediction.three_d.lookup import Bins
from pegleg._prediction.three_d.surface_sum import Sea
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


@pytest.mark.parametrize("trips", [[1.2], [1, 2]])
def test_the_sum_is_that_of_plain_numpy(trips):
    random, single, kinds = np.random.default_rng(0), np.float32, len(trips)
    nodes, receivers = (random.uniform(0, 300, (count, 2)).astype(single) for count in (40, 150))
    shots, fields, spectra = random.integers(0, 2, 150), noise(40, 2, 2, 16), noise(9, kinds, 2, 16, seed=1)
    table, times = random.integers(0, 9, (31, 31, 1)).astype(np.int32), single(random.uniform(0.5, 0.6, (9, 1)) * trips)
    x, y = np.meshgrid(10.0 * np.arange(31), 10.0 * np.arange(31), indexing="ij")
    horizon = np.stack([0.5 + 1e-4 * y, 0 * x, 0 * x + 1e-4], -1).astype(single)
    lookup, omega = (table, times, horizon, single([0, 0, 10, 0.5, 0.01, 0, 1 / 1500])), np.arange(16) * 5.0
    turns = np.exp(-1j * np.outer(np.arange(-6000, 6001) / 2e4, omega))
    apertures, out = single([[0, 0, 20, 0, 50, 150], [100, 0, 0, -20, 50, 150]]), np.zeros((150, 2, 16), single)
    shifts, walk, lowest = np.stack([turns.real, turns.imag], 1), random.permutation(40), 8 * random.integers(0, 2, 40)
    traces, walked = (Rows(out), Rows(receivers), Rows(shots)), (nodes[walk, 0], nodes[walk, 1], walk, lowest[walk])
    donors = lookup, single(trips), spectra, single(shifts), 2e4, single([900, 1000])
    Kernels("pegleg._prediction.three_d.kernels").surface_sum(*traces, walked, fields, apertures, *donors)

    node, end = nodes @ [1, 1j], (receivers @ [1, 1j])[:, None]
    source, shift = (apertures[shots, k : k + 2] @ [1, 1j] for k in (0, 2))
    path, start = end - source[:, None], node - (source + shift)[:, None]
    share = np.clip((150 - np.abs(start - np.clip((start / path).real, 0, 1) * path)) / 100, 0, 1)
    weights = (share**2 * (3 - 2 * share))[..., None] * (np.arange(16) >= lowest[:, None])
    midpoints, expected = (node + end) / 2, 0
    donor = table[np.rint(midpoints.real / 10).astype(int), np.rint(midpoints.imag / 10).astype(int), 0]
    shot_side = (fields[:, :, 0] + 1j * fields[:, :, 1]).swapaxes(0, 1)[shots]
    for kind, count in enumerate(trips):
        delays = arrival(0.5 + 1e-4 * midpoints.imag, np.array(1e-4j), end - node, 1 / 1500, count) - times[donor, kind]
        borrowed = (spectra[donor, kind, 0] + 1j * spectra[donor, kind, 1]) * np.exp(-1j * delays[..., None] * omega)
        expected += (weights * shot_side * borrowed).sum(axis=1)
    assert snr(np.stack([expected.real, expected.imag], 1), out) > 50


def test_the_coarser_lattices_sum_a_wavefield_as_all_nodes_do_in_fewer_terms():
    sea = Sea(Band(1024, 160), 0.004, 0.05, SeaSurface(1 / 1500), Bins(12.5, 0.6, 1 / 1500, 2000))
    (xs, ys, walk, lowest), weights = sea.nodes(range(-40, 41), range(-41, 40))
    radius, weights = np.hypot(xs, ys)[:, None], weights[walk]
    terms = np.exp(-np.square(radius / 350) - 2j * np.hypot(radius, 900) / 1500 * sea.band.omega.real / sea.dt)
    counted = np.arange(160) >= lowest[:, None]
    assert (terms * weights * counted).sum(axis=0) == pytest.approx(terms.sum(axis=0), rel=0.01)
    assert counted.mean() < 0.75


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


@pytest.mark.slow
def test_the_prediction_alone_has_the_exact_multiples_and_memory_does_not_change_it(said):
    shell("sfsrme < survey.sgy niter=2 keep=kept > model.sgy")
    assert attenuation((load("survey.sgy") - load("model.sgy"))[MIDDLE]) > 12
    shell("sfsrme < survey.sgy niter=1 shots=36,37 zs=7 zr=10 t0=0 tpow=0.5 > whole.sgy")
    shell("sfsrme < survey.sgy niter=1 shots=36,37 zs=7 zr=10 t0=0 tpow=0.5 memory=0.05 > pieces.sgy")
    assert snr(load("whole.sgy") * GAIN, load("pieces.sgy") * GAIN) > 100


@pytest.mark.slow
def test_saved_findings_and_a_cluster_give_the_same_bytes(said):
    again = shell("sfdemultiple < survey.sgy use=found.json workers=2 > again.sgy").stderr
    assert "found again just as they were (use=)" in again
    assert Path("again.sgy").read_bytes() == Path("out.sgy").read_bytes()


@pytest.mark.slow
def test_one_sail_line_takes_its_neighbours_from_other_files(said):
    for k in range(3):
        shell(f"sfcrop < survey.sgy min3={24 * k + 1} max3={24 * k + 24} format=segy > line{k}.sgy")
    shell("sfdemultiple < line1.sgy neighbours=line0.sgy,line1.sgy,line2.sgy > with.sgy")
    assert load("with.sgy").shape == (24, 40, 200) and attenuation(load("with.sgy")[8:18]) > 13
    assert "(neighbours=)" in shell("sfsrme < line1.sgy shots=36,36 > alone.sgy").stderr
    assert "ds=" in refusal("sfdemultiple < line1.sgy cables=2 ds=25")
