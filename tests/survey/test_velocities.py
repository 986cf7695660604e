"""Velocities as users give them or as they are picked, and the Radon transform under their moveout."""

import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import marine
import pegleg
from pegleg import Axis, InputError
from pegleg._separation.radon.under_moveout import Nmo
from pegleg._survey.picking import Water, picked, semblance
from pegleg._survey.velocity_text import listed, tabled
from support import load, refusal, result, ricker, shell, snr

SPEEDS, DEPTHS = np.array([1500, 1700, 1900, 2200, 2600, 3200]), np.array([600, 950, 1300, 1800, 2300])
_WITHIN = 2 * np.diff(DEPTHS, prepend=0) / SPEEDS[:-1]
TIMES = np.cumsum(_WITHIN)
RMS = np.sqrt(np.cumsum(_WITHIN * SPEEDS[:-1] ** 2) / TIMES)
PAIRS = ",".join(f"{time:.3f}:{speed:.0f}" for time, speed in zip(TIMES, RMS, strict=True))


@functools.cache
def gather():
    return pegleg.layermod(z=DEPTHS, v=SPEEDS, nx=80, dx=30, nt=380, dt=0.008, freq=14, zs=8, zr=10, internal=False)


def score(primaries):
    gain = np.arange(380) * (np.arange(380) > 185)
    return snr(gather().primaries * gain, primaries * gain)


TABLES = [
    "100 0 1500\n100 2 2500\n200 0 1500\n200 2 2700\n",
    "# picks\r\nCDP, Time (ms), Vrms (m/s)\r\n200,2000,2700\r\n200,0,1500\r\n100,0,1500\r\n100,2000,2500\r\n",
    "velocity\ttime\tcdp\n1500\t0\t100\n2500\t2.0\t100\n1500\t0\t200\n2700\t2.0\t200",
    "100  0 1500  2.0 2500 ! west\n200  0:1500 2.0:2700\n",
    "CDP 100\n 0 1.5\n 2 2.5\n\ncdp=200\n 0 1.5\n 2 2.7\n",
    "cdp=100,200\ntnmo=0,2\nvnmo=1500,2500\ntnmo=0,2 vnmo=1500,2700\n",
    '"CDP","Time","Vrms"\n"100","0","1,500"\n"","2.0","2,500.0"\n"200","0","1,500"\n"200","2.0","2,700"\n',
    "line,cdp,,time,vint,vrms\nA,100,,0,1500,1500\nA,100,,2,3000,2500\nA,200,,0,1500,1500\nA,200,,2,3300,2700\n",
    "| cdp | t0 | v |\n|---|---|---|\n| 100 | 0 | 1500 |\n| 100 | 2 | 2500 |\n| 200 | 0 | 1500 |\n| 200 | 2 | 2700 |",
    "CDP time velocity picks\nCDP 100\n0 1500 2 2500\nCDP 200\n0 1500 2 2700\n",
]


@pytest.mark.parametrize("text", TABLES)
def test_tables_as_people_type_them(text):
    velocities = tabled(text, "picks").for_spread(3000)
    assert velocities.at(150, Axis(4)).tolist() == [1500, 2050, 2600, 2600]
    assert velocities.for_spread(3).at(0, Axis(2)).tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1500 0\n2500 2", "times come before"),
        ("1 0 1500\n1 x 2000", "line 2"),
        ("cdp,time,v\n1,NaN,1500\n1,2,2000", "line 2: 'NaN'"),
        ("n/a,0,1500\n1,2,2000", "line 1: 'n/a'"),
        ("cdp,time,v\n800,,1500\n800,2,2000", "line 2: a time or a velocity is missing"),
        ("800,,1500\n800,2,2000", "line 1: a time or a velocity is missing"),
        ("800,#N/A,1500\n800,2,2000", "line 1: '#N/A'"),
        ("1;0,5;1500\n1;1,5;2000", "decimals"),
        ("1 1 1500\n1 1 1600", "two velocities"),
        ("cdp=1,2 tnmo=0 vnmo=1500", "for each cdp"),
        ("nothing here", "must hold pairs"),
    ],
)
def test_doubtful_tables_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        tabled(text, "picks")


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(TABLES), st.integers(0, 90), st.integers(0, 4), st.text("0159 ,.;:-=e#\n\tcdpv", max_size=5))
def test_any_altered_table_is_read_or_refused(text, place, cut, added):
    text = text[:place] + added + text[place + cut :]
    try:
        velocities = listed(text) or tabled(text, "picks")
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert (velocities.at(150, Axis(9)) > 0).all()


def test_moveout_flattens_a_hyperbola_and_is_undone():
    time, x = Axis(300, 0.2, 0.004), 25.0 * np.arange(30)
    event, nmo = (
        np.float32(ricker(time.values() - np.hypot(0.8, x / 1800)[:, None], 20)),
        Nmo(time, x, 1800 + 0 * time.values(), 2),
    )
    flat = nmo.applied(event)
    assert (flat.argmax(axis=1) == 150).all() and snr(event, nmo.undone(flat, 5)) > 35


def test_picks_follow_the_primaries_among_stronger_multiples():
    made, water = gather(), Water(1500, TIMES[0])
    time = made.axes[0]
    velocity = picked(semblance(made.data, made.axes[1].values(), time, water, 7), time, water, 7)
    assert np.interp(TIMES, time.values(), velocity) == pytest.approx(RMS, rel=0.03)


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


def test_the_transform_mends_a_poor_prediction_and_spares_a_good_one():
    made, scores = gather(), []
    for niter, strength in ((1, 0), (None, 1)):
        how = {"axes": made.axes, "flat": True, "niter": niter, "strength": strength}
        wrong = {"tpow": 1.5, "guard": False} if niter else {}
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
        ("sfapexradon velocity=auto radon=cube.rsf", "no meaning"),
        ("sfapexradon flat=n", "serves velocity="),
        ("sfdemultiple velocity=auto noise=d.rsf", "sfapexradon"),
    ],
)
def test_refusals(command, cause):
    pegleg.write("d.rsf", marine.modelled()[:2], [*marine.AXES[:2], Axis(2)])
    assert cause in refusal(f"{command} < d.rsf")
