"""The Radon transform of gathers as recorded, alone and after the subtraction."""

from pathlib import Path

import numpy as np
import pytest

import marine
import pegleg
from layered import PAIRS, RMS, TIMES, gather, score
from pegleg import Axis
from support import load, refusal, result, shell, snr


def test_an_air_gun_over_a_short_spread_keeps_its_bubble_and_loses_its_multiples():
    earth = {"z": [430, 900, 1400, 2000], "v": [1500, 2000, 2500, 2900, 3300]}
    made = pegleg.layermod(**earth, nx=40, dx=30, nt=300, dt=0.008, freq=10, zs=12, zr=15, source="airgun")
    found, gain = pegleg.nmoradon(made.data, "auto", made.axes), np.arange(300)
    assert np.abs(found.removed[:, :120]).max() < 0.003 * np.abs(made.data).max()
    assert snr(made.primaries * gain, found.primaries * gain) > snr(made.primaries * gain, made.data * gain) + 4


def test_every_form_of_velocity_removes_the_multiples_and_nothing_above_them():
    made = gather()
    pegleg.write("cmp.rsf", made.data, made.axes)
    pegleg.write("v.rsf", np.interp(made.axes[0].values(), TIMES, RMS), made.axes[:1])
    Path("picks.txt").write_text("time velocity\n" + PAIRS.replace(",", "\n"))
    for given_as in (PAIRS, "picks.txt", "v.rsf", "auto"):
        found = result(f"sfapexradon < cmp.rsf velocity={given_as} removed=r.rsf")
        assert score(found) > score(made.data) + 7 and np.array_equal(found[:, :140], made.data[:, :140])
    assert np.array_equal(load("r.rsf"), pegleg.nmoradon(made.data, "auto", made.axes).removed)
    assert score(pegleg.nmoradon(made.primaries, np.column_stack([TIMES, RMS]), made.axes).primaries) > 20


@pytest.mark.slow
def test_a_line_of_shots_keeps_its_order_and_its_picks_must_lie_on_it():
    made = gather()
    pegleg.write("line.rsf", np.tile(made.data, (30, 1, 1)), [*made.axes[:2], Axis(30, 5000, 60, "Shot", "m")])
    shell("sflincomb < line.rsf format=segy > line.sgy")
    shell(f"sfapexradon < line.sgy velocity={PAIRS} > out.sgy")
    found, before, after = load("out.sgy"), Path("line.sgy").read_bytes(), Path("out.sgy").read_bytes()
    assert score(found[15]) > score(made.data) + 5 and all(
        before[k : k + 240] == after[k : k + 240] for k in range(3600, len(before), 240 + 4 * 380)
    )
    Path("picks.txt").write_text("1 0 1500\n2 0 1500")
    done = shell("! sfapexradon < line.rsf velocity=picks.txt > no.rsf")
    assert "midpoints 1 to 2" in done.stderr


@pytest.mark.slow
def test_the_transform_mends_a_poor_prediction_and_spares_a_good_one():
    made, scores = gather(), []
    for niter, strength in ((1, 0), (None, 1)):
        how = {"axes": made.axes, "flat": True, "niter": niter, "strength": strength}
        wrong = {"tpow": 3, "guard": False} if niter else {}
        scores += [score(pegleg.demultiple(made.data, **how, **wrong, velocity=v).primaries) for v in (None, "auto")]
    assert scores[1] > scores[0] + 1 and scores[3] > scores[2] - 1


def test_the_transform_adds_no_frequencies_that_the_data_lack():
    made = gather()
    results = (pegleg.demultiple(made.data, axes=made.axes, flat=True, velocity=v).primaries for v in (None, "auto"))
    without, followed = (np.square(np.abs(np.fft.rfft(result * np.hanning(380))[..., :4])).sum() for result in results)
    assert followed < 4 * without


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sfapexradon velocity=fast", "not auto, pairs"),
        ("sfapexradon velocity=0,1500,2", "pairs"),
        ("sfapexradon velocity=auto specular=part.rsf", "no meaning"),
        ("sfapexradon flat=n", "works only with velocity="),
        ("sfdemultiple velocity=auto noise=d.rsf", "sfapexradon"),
    ],
)
def test_refusals(command, cause):
    pegleg.write("d.rsf", marine.modelled()[:2], [*marine.AXES[:2], Axis(2)])
    assert cause in refusal(f"{command} < d.rsf")
