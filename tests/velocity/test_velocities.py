"""Velocities as users give them or as they are picked."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import marine
from layered import RMS, TIMES, gather
from pegleg import Axis, InputError
from pegleg._core.units import LengthUnit
from pegleg._io.picks import listed_velocities, tabled_velocities
from pegleg._job.radon import Radon, given_velocities
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._velocity.nmo import Nmo
from pegleg._velocity.semblance import WaterColumn, picked, semblance
from support import ricker, snr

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
    "CDP,RMS Velocity,Time (ms)\n100,1500,0\n100,2500,2000\n200,1500,0\n200,2700,2000\n",
    "CDP number  Stacking velocity m/s  Two-way time ms\n100 1500 0\n100 2500 2000\n200 1500 0\n200 2700 2000\n",
    "Shot,TWT,Vrms\n100,0,1500\n100,2,2500\n200,0,1500\n200,2,2700\n",
    "cdp=100, 200\ntnmo=0, 2 \\\nvnmo=1500, 2500 smute=2\ntnmo = 0 2\nvnmo=1500,\n 2700\n",
    "CDP;Time;Vrms\n;(s);(m/s)\n100;0,0;1500\n100;2,0;2500\n200;0,0;1500\n200;2,0;2700\n",
    "shot x,CDP #,TWT_ms,Vrms\n7,100,0,1500\n7,100,2000,2500\n9,200,0,1500\n9,200,2000,2700\n",
    "Velocity picks\nCDP 100\n0 1500 2 2500\nCDP 200\n0 1500 2 2700\n",
]


@pytest.mark.parametrize("text", TABLES)
def test_tables_as_people_type_them(text):
    velocities = tabled_velocities(text, "picks").in_metres(LengthUnit())
    assert velocities.at(150, Axis(4)).tolist() == [1500, 2050, 2600, 2600]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1500 0\n2500 2", "times come before"),
        ("CDP,TWT,Interval velocity\n1,0,1500\n1,2,3000", "holds interval"),
        ("time vint\n0 1500\n2 3000", "holds interval"),
        ("CDP Depth (m) Vrms\n1 0 1500\n1 2000 2000", "holds depths"),
        ("cdp,OWT,v\n1,0,1500\n1,1,2000", "holds one-way"),
        ("Panel,TWT,Vrms\n1,0,1500\n1,2,2000\n2,0.1,1500\n2,2.1,2100", "line 4: the times start again"),
        ("1 0 1500\n1 x 2000", "line 2"),
        ("cdp,time,v\n1,NaN,1500\n1,2,2000", "line 2: 'NaN'"),
        ("n/a,0,1500\n1,2,2000", "line 1: 'n/a'"),
        ("cdp,time,v\n800,,1500\n800,2,2000", "line 2: a two-way time is missing"),
        ("800,,1500\n800,2,2000", "line 1: a two-way time is missing"),
        ("800,#N/A,1500\n800,2,2000", "line 1: '#N/A'"),
        ("1;1,250;1500\n1;2,500;2000", "decimals or thousands"),
        ("time (s),v\n0,1500\n999.25,2000", "line 3: 999.25 s is too late"),
        ("0.5 1500\n999.25 2000", "seconds or milliseconds"),
        ("tnmo=0,2 s\nvnmo=1500,2000", "line 1: tnmo= must be followed by numbers"),
        ("tnmo=0,2\nvnmo=1500", "of one length"),
        ("1 1 1500\n1 1 1600", "two velocities"),
        ("cdp=1,2 tnmo=0 vnmo=1500", "for each cdp"),
        ("nothing here", "no rows of numbers"),
    ],
)
def test_doubtful_tables_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        tabled_velocities(text, "picks")


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(TABLES), st.integers(0, 90), st.integers(0, 4), st.text("0159 ,.;:-=e#\n\tcdpv", max_size=5))
def test_any_altered_table_is_read_or_refused(text, place, cut, added):
    text = text[:place] + added + text[place + cut :]
    try:
        velocities = listed_velocities(text) or tabled_velocities(text, "picks")
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert (velocities.at(150, Axis(9)) > 0).all()


@pytest.mark.parametrize(
    ("text", "unit", "top"),
    [
        ("t,v (ft/s)\n0,5000\n2,8000", "m", 1524),
        ("t,v (ft/s)\n0,5000\n2,8000", "ft", 1524),
        ("0 5000\n2 8000", "m", 1524),
        ("0 5\n2 8", "km", 1524),
        ("0 1.5\n2 2.5", "m", 1500),
        ("t,v (m/s)\n0,4572\n2,5000", "m", 4572),
        ("0 1524\n2 2500", "ft", 1524),
    ],
)
def test_feet_and_metres(text, unit, top):
    velocities = tabled_velocities(text, "picks").in_metres(LengthUnit.named(unit))
    assert velocities.at(0, Axis(1))[0] == pytest.approx(top)


def test_one_velocity_serves_as_it_does_in_seismic_unix():
    assert tabled_velocities("vnmo=1500\n", "picks").at(0, Axis(2)).tolist() == [1500, 1500]


def test_picks_at_shots_stand_at_those_shots_midpoints():
    recording, picks = (
        marine.Traces.of_the_line().recording(),
        tabled_velocities("FFID,TWT,V\n501,0,1500\n521,0,2500", "picks"),
    )
    radon = Radon(picks, lambda numbers: 501.0 + numbers // marine.OFFSETS.n, NmoRadonSettings())
    cell = 20 * marine.OFFSETS.n + 21  # its midpoint lies 307.5 m, or 8.2 shots, behind shot 521
    assert given_velocities(radon, recording).at(np.array([cell]), Axis(1))[0] == pytest.approx(2090, abs=1)


def test_moveout_flattens_a_hyperbola_and_is_undone():
    time, x = Axis(300, 0.2, 0.004), 25.0 * np.arange(30)
    event, nmo = (
        np.float32(ricker(time.values() - np.hypot(0.8, x / 1800)[:, None], 20)),
        Nmo(time, x, 1800 + 0 * time.values(), 2),
    )
    flat = nmo.applied(event)
    assert (flat.argmax(axis=1) == 150).all() and snr(event, nmo.undone(flat, 5)) > 35


def test_picks_follow_the_primaries_among_stronger_multiples():
    made, water = gather(), WaterColumn(1500, TIMES[0])
    time = made.axes[0]
    velocity = picked(semblance(made.data, made.axes[1].values(), time, water, 7), time, water, 7)
    assert np.interp(TIMES, time.values(), velocity) == pytest.approx(RMS, rel=0.03)
