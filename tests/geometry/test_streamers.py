"""Sail lines, cables and sources, from coordinates alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pegleg
from pegleg._core.units import LengthUnit
from pegleg._geometry.headers import Headers
from pegleg._geometry.inputs import GeometryOverrides
from pegleg._geometry.streamers import survey_lines


def positions(**layout):
    made = pegleg.surveymod(nt=2, dip=0, **{"ns": 30, "nx": 24} | layout)
    return np.repeat(made.sources[:, None], made.receivers.shape[1], 1), made.receivers


def found(guns, receivers, kept=slice(None), channels=None, **overrides):
    """For each line, its (sail line, cable, source), and the sets of its shots and of its channels in the tables."""
    shot, channel = (index.ravel()[kept] for index in np.indices(receivers.shape))
    tracf = channel + 1 if channels is None else channels[channel]
    places = (3e5 + 5e6j + np.exp(2j) * table.ravel()[kept] for table in (guns, receivers))
    headers, lines = Headers(shot + 1, 0 * shot, tracf, np.abs(receivers - guns).ravel()[kept], *places), []
    for line in survey_lines(headers, LengthUnit.named("m"), GeometryOverrides(**overrides)):
        entries = line.index.traces[line.index.traces >= 0]
        lines.append((line.streamer, set(shot[entries].tolist()), set(channel[entries].tolist()), line.index.geometry))
    return lines


def assert_layout(lines, sail_lines, cables, sources):
    expected = {
        (frozenset(range(30 * line + source, 30 * line + 30, sources)), frozenset(range(24 * cable, 24 * cable + 24)))
        for line, cable, source in np.ndindex(sail_lines, cables, sources)
    }
    assert {(frozenset(shots), frozenset(channels)) for _, shots, channels, _ in lines} == expected


@settings(max_examples=10, deadline=None)
@given(st.integers(1, 3), st.integers(2, 5), st.integers(1, 3), st.floats(0, 12), st.sampled_from([50, 100, 150]))
def test_any_layout_is_found_through_noise_and_lost_traces(lines, cables, sources, feather, separation):
    tables = positions(lines=lines, cables=cables, sources=sources, feather=feather, separation=separation)
    random = np.random.default_rng(0)
    guns = tables[0] + random.normal(0, 0.7, (len(tables[0]), 1)) * np.exp(
        2j * np.pi * random.random((len(tables[0]), 1))
    )
    receivers = tables[1] + random.normal(0, 1, tables[1].shape) + 1j * random.normal(0, 1, tables[1].shape)
    assert_layout(found(guns, receivers, random.random(receivers.size) > 0.02), lines, cables, sources)


@pytest.mark.parametrize(
    "channels", [np.tile(np.arange(1, 25), 4), np.tile(np.arange(24, 0, -1), 4), np.zeros(96, int)]
)
def test_cables_that_number_their_own_channels_or_none(channels):
    assert_layout(found(*positions(lines=2, sources=1), channels=channels), 2, 4, 1)


def test_channels_that_wind_from_cable_to_cable():
    sources, receivers = positions(lines=1)
    receivers = receivers.reshape(30, 4, 24).copy()
    receivers[:, 1::2] = receivers[:, 1::2, ::-1]
    assert_layout(found(sources, receivers.reshape(30, -1)), 1, 4, 2)


def test_infill_in_the_same_direction_is_another_line_and_a_turn_is_not():
    sources, receivers = positions(lines=1)
    assert_layout(found(np.vstack([sources, sources + 30j]), np.vstack([receivers, receivers + 30j])), 2, 4, 2)
    bent = [3000j - (3000j - 1j * table.imag) * np.exp(1j * table.real / 3000) for table in (sources, receivers)]
    assert_layout(found(*bent), 1, 4, 2)


def test_wild_fixes_are_replaced():
    sources, receivers = positions(lines=1, sources=1)
    wild_sources, wild_receivers = sources.copy(), receivers.copy()
    wild_sources[14] += 4000j
    wild_receivers[20, 5] -= 900
    lines = found(wild_sources, wild_receivers)
    assert_layout(lines, 1, 4, 1)
    np.testing.assert_allclose(-lines[0][3].offsets, np.abs(receivers - sources)[:, :24], atol=2)


def test_a_2d_line_is_no_survey_and_far_lines_are_taken_alone():
    sources, receivers = positions(lines=1, cables=1, sources=1, feather=10)
    assert found(sources, receivers) == []
    assert found(sources, receivers, ~np.isin(np.arange(720) // 24, [13, 14, 15])) == []
    lines = found(np.vstack([sources, sources + 2000j]), np.vstack([receivers, receivers + 2000j]))
    assert [line[0] for line in lines] == [None, None]


def test_each_has_an_override():
    assert len(found(*positions(lines=2), cables=2, sources=1, lines=[1, 16, 31])) == 6
    with pytest.raises(pegleg.InputError, match="cables=5 does not divide the 96"):
        found(*positions(lines=1), cables=5)
