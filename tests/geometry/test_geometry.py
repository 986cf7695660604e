"""Where the shots and traces of a line are, whatever its headers hold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pegleg
from marine import OFFSETS, SHOTS, Traces
from pegleg._geometry.coordinates import ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS, projected
from pegleg._geometry.headers import Headers, find_shots
from pegleg._geometry.navigation import fit_sail_line
from pegleg._geometry.offsets import channels, unfolded
from pegleg._geometry.trace_index import index_line
from pegleg._job import messages

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.sampled_from([12.5, 18.75, 25.0, 50.0]), st.floats(0, 6.28), st.floats(-1.2, 1.2))
def test_a_sail_line_survives_lost_stale_wild_and_noisy_fixes(seed, interval, heading, turn):
    random, distance = np.random.default_rng(seed), interval * np.arange(80)
    fixes = 5e5 + 6e6j + np.cumsum(interval * np.exp(1j * (heading + turn * distance / distance[-1])))
    fixes += 0.02 * interval * (random.standard_normal(80) + 1j * random.standard_normal(80))
    lost, stale, wild = 3 + 25 * np.arange(3) + random.integers(0, 18, 3)
    fixes[lost : lost + 2], fixes[stale : stale + 3] = np.nan, fixes[stale - 1]
    fixes[wild] += interval * 10 ** random.uniform(1, 4) * np.exp(2j * np.pi * random.random())
    sail_line = fit_sail_line(fixes, True)
    assert np.ptp(sail_line.distance - distance) < 0.2 * interval
    assert set(np.flatnonzero(sail_line.replaced)) == {lost, lost + 1, stale, stale + 1, stale + 2, wild}


def test_missed_and_repeated_shots_and_a_changing_speed_are_not_repaired():
    stations = np.r_[0:20, 23:40, 39:60]
    distance = 25 * stations + 20 * np.sin(stations / 12)
    sail_line = fit_sail_line(distance * np.exp(1j), True)
    assert np.abs(sail_line.distance - distance).max() < 0.05 * 25 and not sail_line.replaced.any()


@pytest.mark.parametrize(
    ("stations", "wrong"),
    [
        (np.r_[0:40, 5, 40:60], []),
        (np.r_[0:60, 12], []),
        (np.r_[0:60, 59], []),
        (np.r_[0, 4:30, 31, 33:60], []),
        (np.r_[0:30, 29, 29, 29, 29, 29, 29, 36:60], range(30, 36)),
        (np.r_[0:57, 56, 56, 56], [57, 58, 59]),
        (np.r_[0:20, 40j + np.r_[20:27], 27:60], range(20, 27)),
        (np.r_[90j + np.r_[0:3], 3:60], [0, 1, 2]),
        (np.r_[0:30, 36, 31:60], [30]),
    ],
)
def test_one_objective_tells_shots_out_of_turn_from_wrong_fixes(stations, wrong):
    sail_line = fit_sail_line(7e5 + 25 * stations * np.exp(2j), True)
    assert list(np.flatnonzero(sail_line.replaced)) == list(wrong)
    true = np.where(sail_line.replaced, np.arange(len(stations)), stations.real)
    assert np.ptp(sail_line.distance - 25 * true) < 1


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
    trace_index = index_line(headers, shots, channels(headers, shots, None), **how)
    rows, columns = np.nonzero(trace_index.traces >= 0)
    entries, geometry = trace_index.traces[rows, columns], trace_index.geometry
    assert told_by == [mark] and sorted(entries) == list(range(230)) and geometry.side_is_known
    # Either way along the line will do, as long as the receivers lie where they did.
    way = np.sign(shot[entries[-1]] - shot[entries[0]])
    assert np.ptp(way * geometry.positions[rows] - interval * shot[entries]) < 0.01
    assert np.abs(way * geometry.offsets[rows, columns] - offset[entries]).max() < 0.51


@pytest.mark.parametrize("nearest", [0, 10, 12.5, -10])
def test_a_split_spread_without_signs_is_unfolded(nearest):
    offsets = np.arange(-5, 8) * 25.0 + nearest
    assert np.array_equal(unfolded(np.abs(offsets), np.zeros(13, int), np.arange(13)), offsets)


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
    ("spoil", "overrides", "side_is_known", "said"),
    [
        (shuffled, {}, True, "28 shots are told apart by fldr"),
        (without_receivers, {}, False, ""),
        (without_receivers, {"ds": 37.5}, False, ""),
        (only_by_position, {}, True, "28 shots are told apart by position"),
        (in_seconds, {}, True, ""),
        (in_degrees, {"ox": -90, "dx": -25, "ds": 37.5}, False, ""),
        (with_bad_fixes, {}, True, "3 lost, stale or wild fixes are replaced (shots 510, 515, 521)"),
        (reshot, {}, True, ""),
        (in_feet, {}, True, "they are in feet, coordinates in metres"),
    ],
)
def test_every_trace_is_placed_whatever_the_headers(spoil, overrides, side_is_known, said):
    line = spoil(Traces.of_the_line())
    recording = line.recording(**overrides)
    geometry, traces = recording.geometry, recording.numbers[recording.trace_index.traces]
    assert sorted(traces.ravel()) == list(range(len(line.origin))) and geometry.side_is_known == side_is_known
    # Either way along the line will do. Without the receivers' coordinates, only calibration can tell the side.
    way = np.sign(line.shot[traces[-1, 0]] - line.shot[traces[0, 0]])
    assert np.ptp(way * geometry.positions[:, None] - SHOTS.d * line.shot[traces]) < 0.5
    offsets = way * geometry.offsets
    assert np.abs((offsets if side_is_known else -np.abs(offsets)) - line.offset[traces]).max() < 0.6
    lines = " ".join(text for _, text in messages.geometry(recording))
    assert said in lines and bool(said) == bool(lines)
    assert (recording.unit.name == "ft") == (spoil is in_feet)


def test_each_trace_keeps_its_coordinates_and_the_line_its_towing_depths():
    line = shuffled(Traces.of_the_line().set(sdepth=120, gelev=-150, scalel=-10))
    recording = line.recording()
    geometry, headers = recording.geometry, line.headers[recording.numbers[recording.trace_index.traces]]
    assert np.allclose(geometry.sources, (headers["sx"] + 1j * headers["sy"]) / 100, rtol=0, atol=1e-6)
    assert np.allclose(geometry.receivers, (headers["gx"] + 1j * headers["gy"]) / 100, rtol=0, atol=1e-6)
    assert geometry.towing_depths == (12, 15)


def test_a_line_without_positions_is_placed_by_its_shot_numbers():
    line = Traces.of_the_line().set(sx=0, sy=0, gx=0, gy=0)
    line = line.take(~np.isin(line.shot, (4, 5)))
    with pytest.raises(pegleg.InputError, match="ds="):
        line.recording()
    recording = line.recording(ds=37.5)
    assert np.array_equal(recording.geometry.positions, 37.5 * np.unique(line.shot))
    assert recording.trace_index.findings.missed_shots == 2


@pytest.mark.parametrize("counit", [ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS])
@pytest.mark.parametrize("origin", [-1300, 512_000 + 4_300_000j])
def test_lengths_that_are_called_angles_are_taken_for_lengths(counit, origin):
    line = Traces.of_the_line().sailed(lambda along: origin + along, 10, counit).set(selev=-6, gelev=-10)
    recording = line.recording()
    assert recording.trace_index.findings.coordinates_are == "lengths" and recording.geometry.towing_depths == (6, 10)
    assert np.allclose(recording.geometry.positions, SHOTS.d * np.arange(SHOTS.n), atol=0.1)
    assert "reading them as lengths" in messages.geometry(recording)[0][1]
