"""Tables of the water bottom's times. Those of velocities are tested with the velocities."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pegleg import InputError
from pegleg._io.picks import tabled_water_bottom


def read(text):
    picks = tabled_water_bottom(text, "picks")[0]
    return dict(zip(picks.shots.tolist(), picks.values.tolist(), strict=True))


@given(
    st.dictionaries(st.integers(1, 99999), st.integers(20, 9000), min_size=1, max_size=6),
    st.sampled_from([",", "\t", " ", "; "]),
    st.sampled_from(["", "shot time\n", "# picked\r\n", "Line 7\n\n"]),
    st.sampled_from([1, 1000]),
)
def test_a_table_reads_back(picks, separator, heading, scale):
    text = heading + "".join(f"{shot}{separator}{time / scale}\r\n" for shot, time in picks.items())
    assert read(text) == pytest.approx({shot: time / 1000 for shot, time in picks.items()})


@pytest.mark.parametrize(
    "text",
    [
        "Line 7\nTWT (ms),Quality,Shot\n11.7,good,1001\n",
        "shot,time (s),comment\n1001,0.0117,\n",
        'comment,time,shot\n"soft, muddy",0.0117,1001\n',
        "shot x y time ms\n1001 431000 6712000 11.7\n",
        "shot_x,trace,FFID,SP,water depth,twt_ms\n431000,5,1001,77,9,11.7\n",
        "# times in ms\n1001 11.7\n",
        "Shot;Time [s]\n1001;0,0117\n",
        "shot,pick\n1001,0.0117\n",
    ],
)
def test_the_heading_gives_the_columns_and_the_unit(text):
    assert read(text) == pytest.approx({1001: 0.0117})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("shot,time\n1001,n/a\n1002,0.4", "line 2: 'n/a'"),
        ("shot depth\n1001 310", "depths"),
        ("# shot depth(m)\n1 350", "depths"),
        ("shot,bottom (m)\n1,350", "depths"),
        ("# one-way times of the sea floor\n1 0.2", "one-way"),
        ("shot,time (samples)\n1,117", "samples"),
        ("shot,time (s)\n1,0.467\n2,999.25", "line 3: 999.25 s"),
        ("1 0.467\n2 999.25", "seconds or milliseconds"),
        ("1 467\n2 -999.25", "line 2"),
        ("1 431000 0.467", "columns are not clear"),
        ("the time and the shot\n467 1001", "columns are not clear"),
        ("shot,time 1,time 2\n1,0.4,0.5", "more than one column"),
        ("1 0.4\n2 0.5 3 0.6", "line 2: it has 4 cells"),
    ],
)
def test_what_is_ambiguous_or_left_over_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
