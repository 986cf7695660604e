"""Where the shots and traces of a line are, whatever its headers hold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pegleg
from marine import AXES, OFFSETS, SHOTS, TIME, Traces, modelled, score
from pegleg._survey.course import sailed
from pegleg._survey.geometry import chart_line
from pegleg._survey.headers import ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS, Headers, find_shots, projected
from pegleg._survey.spread import channels, unfolded
from support import refusal, snr

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.sampled_from([12.5, 18.75, 25.0, 50.0]), st.floats(0, 6.28), st.floats(-1.2, 1.2))
def test_a_course_survives_lost_stale_wild_and_noisy_fixes(seed, interval, heading, turn):
    random, distance = np.random.default_rng(seed), interval * np.arange(80)
    fixes = 5e5 + 6e6j + np.cumsum(interval * np.exp(1j * (heading + turn * distance / distance[-1])))
    fixes += 0.02 * interval * (random.standard_normal(80) + 1j * random.standard_normal(80))
    lost, stale, wild = 3 + 25 * np.arange(3) + random.integers(0, 18, 3)
    fixes[lost : lost + 2], fixes[stale : stale + 3] = np.nan, fixes[stale - 1]
    fixes[wild] += interval * 10 ** random.uniform(1, 4) * np.exp(2j * np.pi * random.random())
    course = sailed(fixes, True)
    assert np.ptp(course.distance - distance) < 0.2 * interval
    assert set(np.flatnonzero(course.replaced)) == {lost, lost + 1, stale, stale + 1, stale + 2, wild}


def test_missed_and_repeated_shots_and_a_changing_speed_are_not_repaired():
    stations = np.r_[0:20, 23:40, 39:60]
    distance = 25 * stations + 20 * np.sin(stations / 12)
    course = sailed(distance * np.exp(1j), True)
    assert np.abs(course.distance - distance).max() < 0.05 * 25 and not course.replaced.any()


@pytest.mark.parametrize("unit", [ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS])
@pytest.mark.parametrize("west", [-70.0, 179.995])
def test_angles_become_metres(unit, west):
    """On WGS 84 at 60 degrees, a degree of longitude is 55 800 m and one of latitude 111 412 m."""

    def coded(degrees):
        if unit != DEGREES_MINUTES_SECONDS:
            return degrees * (3600 if unit == ARC_SECONDS else 1)
        whole, seconds = np.divmod(np.round(3600 * np.abs(degrees), 6), 3600)
        return np.sign(degrees) * (10000 * whole + 100 * (seconds // 60) + seconds % 60)

    longitude = (west + np.array([0, 0.01, 0]) + 180) % 360 - 180
    places = projected(coded(longitude) + 1j * coded(np.array([-60, -60, -59.99])), unit)
    assert places[1:] - places[0] == pytest.approx([558.0, 1114.1j], abs=0.5)


@given(SEEDS, st.sampled_from(["fldr", "ep", "position"]), st.sampled_from([6.25, 18.75, 37.5]), st.booleans())
def test_shots_are_found_in_any_order_of_traces(seed, mark, interval, signed):
    random = np.random.default_rng(seed)
    shot, channel = np.divmod(random.permutation(20 * 12)[:230], 12)
    heading, offset = np.exp(2j * np.pi * random.random()), -(100 + 12.5 * channel)
    source = 4e5 + 5e6j + heading * interval * shot
    numbers = [(shot + 7) * (mark == name) for name in ("fldr", "ep")]
    headers = Headers(*numbers, channel + 1, np.rint(offset if signed else -offset), source, source + heading * offset)
    shots, told_by = find_shots(headers)
    how = {"by_number": mark != "position", "offsets_given": False, "ds": None, "repair": True}
    chart = chart_line(headers, shots, channels(headers, shots, None), **how)
    rows, columns = np.nonzero(chart.traces >= 0)
    entries, geometry = chart.traces[rows, columns], chart.geometry
    assert told_by == [mark] and sorted(entries) == list(range(230)) and geometry.side_is_known
    # Either way along the line will do, as long as the receivers lie where they did.
    way = np.sign(shot[entries[-1]] - shot[entries[0]])
    assert np.ptp(way * geometry.positions[rows] - interval * shot[entries]) < 0.01
    assert np.abs(way * geometry.offsets[rows, columns] - offset[entries]).max() < 0.51


@pytest.mark.parametrize("nearest", [0, 10, 12.5, -10])
def test_a_split_spread_without_signs_is_unfolded(nearest):
    offsets = np.arange(-5, 8) * 25.0 + nearest
    assert np.array_equal(unfolded(np.abs(offsets), np.zeros(13, int), np.arange(13)), offsets)


@pytest.fixture(scope="module")
def clean_score():
    value = score(pegleg.demultiple(modelled(), axes=AXES).removed)
    assert value > score(0) + 12
    return value


def shuffled(line):
    return line.take(np.random.default_rng(0).permutation(len(line.origin)))


def without_receivers(line):
    return line.set(gx=0, gy=0)


def only_by_position(line):
    return shuffled(line.set(fldr=0))


def in_degrees(line):
    return line.sailed(lambda along: 3 + 58j + along / 59_133, 10_000, DEGREES).set(offset=0, gx=0, gy=0)


def in_seconds(line):
    return line.sailed(lambda along: 3600 * (3 + 58j - 1j * along / 111_376), 1000, ARC_SECONDS).set(offset=0)


def with_bad_fixes(line):
    for name in ("sx", "sy", "gx", "gy"):
        line.headers[name][line.shot == 9] = line.headers[name][line.shot == 8]
    return line.set(line.shot == 20, sx=0, sy=0, gx=0, gy=0).set(line.shot == 14, sx=123456)


def reshot(line):
    """Five stations are shot again after the rest, and two were missed."""
    line = line.take(
        np.concatenate([np.flatnonzero(~np.isin(line.shot, (5, 17))), np.flatnonzero(line.shot // 5 == 2)])
    )
    return line.set(fldr=1 + np.arange(len(line.origin)) // OFFSETS.n)


def in_feet(line):
    return line.set(offset=line.offset / 0.3048)


@pytest.mark.parametrize(
    ("spoil", "words", "said"),
    [
        (shuffled, "", "by the coordinates"),
        (without_receivers, "", "behind the boat, by the fit"),
        (without_receivers, "ds=37.5", "behind the boat"),
        (only_by_position, "", "28 shots are told apart by position"),
        (in_seconds, "", "by the coordinates"),
        (in_degrees, "ox=-90 dx=-25 ds=37.5", "behind the boat"),
        (with_bad_fixes, "", "3 lost, stale or wild fixes are replaced (shots 510, 515, 521)"),
        (reshot, "", "by the coordinates"),
        (in_feet, "", "they are in feet, coordinates in metres"),
    ],
)
def test_a_line_scores_the_same_whatever_its_headers(clean_score, spoil, words, said):
    line = spoil(Traces.of_the_line())
    result, findings = line.through(f"sfdemultiple {words}")
    assert line.score(result) > clean_score - 0.7 and said in findings


def test_the_side_can_be_overridden_and_matters(clean_score):
    line = without_receivers(Traces.of_the_line())
    assert line.score(line.through("sfdemultiple side=ahead guard=n")[0]) < clean_score - 2


def test_a_delay_that_changes_by_part_of_a_sample(clean_score):
    line = Traces.of_the_line()
    late, turn = line.shot >= 12, np.exp(2j * np.pi * np.fft.rfftfreq(1024) * 12.5)
    line.samples[late] = np.fft.irfft(np.fft.rfft(line.samples[late], 1024) * turn)[:, : TIME.n]
    removed = line.samples - line.set(late, delrt=100).through("sfdemultiple")[0]
    removed[late] = np.fft.irfft(np.fft.rfft(removed[late], 1024) / turn)[:, : TIME.n]
    assert score(removed.reshape(modelled().shape)) > clean_score - 1


@pytest.mark.parametrize("command", ["sfdemultiple", "sfmicromatch noise=m.sgy", "sfcondition tpow=1"])
def test_auxiliary_and_dummy_traces_pass_and_count_for_nothing(command):
    plain = Traces.of_the_line()
    line = plain.take((OFFSETS.n * np.arange(SHOTS.n)[:, None] + np.r_[0, : OFFSETS.n, 0]).ravel())
    extra = np.tile(np.r_[4, np.zeros(OFFSETS.n), 9], SHOTS.n)
    line.samples[extra > 0] = 1e3 * np.random.default_rng(0).standard_normal((2 * SHOTS.n, TIME.n))
    line.set(extra > 0, trid=extra[extra > 0], offset=0, gx=0, gy=0)
    results = []
    for traces in (plain, line):
        traces.through("sfsrme tpow=0")
        np.fromfile("out.sgy", "u1").tofile("m.sgy")
        results.append(traces.through(command)[0])
    assert np.array_equal(results[1][extra > 0], line.samples[extra > 0])
    assert snr(results[0], results[1][extra == 0]) > 40


def test_towing_depths_start_from_the_headers():
    said = Traces.of_the_line().set(sdepth=120, gelev=-150, scalel=-10).through("sfsrme niter=3 tpow=0 verb=y")[1]
    assert "zs=12 zr=15 leaves" in said


def test_a_line_without_positions_names_the_remedy():
    line = Traces.of_the_line().set(sx=0, sy=0, gx=0, gy=0)
    line.write("a.sgy")
    assert "ds=" in refusal("sfdemultiple < a.sgy")
    assert line.score(line.through("sfdemultiple ds=37.5")[0]) > score(0) + 12
