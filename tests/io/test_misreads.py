"""Headers that were once read as something else: each now gives the right value, or a refusal with its cause."""

from pathlib import Path

import numpy as np
import pytest

import marine
import pegleg
from support import load, refusal, shell


def gather(*changes, binary=()):
    """in.sgy, with (first byte, type, values) in its trace headers and (first byte, value) in its binary header."""
    shell("sflayermod nx=40 nt=450 format=segy > in.sgy")
    return edited(*changes, binary=binary)


def edited(*changes, binary=()):
    whole = Path("in.sgy").read_bytes()
    head = bytearray(whole[:3600])
    rows = np.frombuffer(whole, "u1", offset=3600).reshape(-1, 240 + 4 * int.from_bytes(head[3220:3222])).copy()
    for byte, kind, values in changes:
        column = np.broadcast_to(values, len(rows)).astype(kind)
        rows[:, byte - 1 : byte - 1 + column.itemsize] = column[:, None].view("u1")
    for byte, value in binary:
        head[byte - 1 : byte + 1] = value.to_bytes(2)
    Path("in.sgy").write_bytes(head + rows.tobytes())
    return head, rows


@pytest.mark.parametrize("stated", [10, 10000])
def test_a_depth_axis_is_in_metres_and_survives_su(stated):
    gather((29, ">i2", 25), (117, ">u2", stated), (109, ">i2", 500), binary=((3217, stated), (3501, 0x200)))
    shell("sfcondition format=su < in.sgy > depth.su; sfcondition format=segy < depth.su > back.sgy")
    for name in ("in.sgy", "depth.su", "back.sgy"):
        depth = pegleg.read(name)[1][0]
        assert (depth.o, depth.d, depth.label) == (500, 10, "Depth")


@pytest.mark.parametrize("code", [23, 24, 26, 41])
def test_revision_2_s_other_traces_pass_unchanged(code):
    gather((29, ">i2", np.where(np.arange(40) == 3, code, 1)), binary=((3501, 0x200),))
    shell("sfcondition tpow=1 < in.sgy > out.sgy")
    assert np.array_equal((load("in.sgy") == load("out.sgy")).all(axis=1), np.arange(40) == 3)


@pytest.mark.parametrize("code", [121, 125])
def test_su_s_codes_for_time_are_no_spectra(code):
    gather((29, ">i2", code))
    shell("sfcondition format=su < in.sgy > in.su")
    assert pegleg.read("in.su")[1][0].label == "Time"


def test_su_gets_coordinates_from_wherever_they_were_read():
    gather((181, ">f4", 431000.25), (73, ">i4", 0), (71, ">i2", 1))
    shell("sfcondition format=su fields=sx:181:f4 < in.sgy > out.su")
    headers = pegleg.open("out.su").headers
    assert (headers["sx"][0], headers["scalco"][0]) == (43100025, -100)


def test_floats_in_integer_fields_and_a_wrong_format_code_are_named_with_a_remedy_that_works():
    gather((37, ">f4", 100 + 12.5 * np.arange(40)))
    assert "fields=offset:37:f4" in refusal("sfsrme < in.sgy")
    assert pegleg.open("in.sgy", fields="offset:37:f4").geometry.offset[2] == 125
    head, rows = gather(binary=((3225, 6),))
    Path("in.sgy").write_bytes(head + np.hstack([rows[:, :240], np.full((40, 450), 7, "u1")]).tobytes())
    assert "samples=int8" in refusal("sfcondition < in.sgy")
    assert (pegleg.open("in.sgy", samples="int8")[0] == 7).all()


def test_coordinates_that_overflow_are_unwrapped():
    traces = marine.Traces.of_the_line()
    north = [2**31 - 1_900_000 + np.int64(1000 * (marine.SHOTS.values()[traces.shot] + x)) for x in (0, traces.offset)]
    traces.set(scalco=-1000, sx=5, gx=5, sy=north[0].astype("i4"), gy=north[1].astype("i4")).write("in.sgy")
    np.testing.assert_allclose(pegleg.open("in.sgy").geometry.position[::30], 37.5 * np.arange(28), atol=0.1)


def test_the_binary_header_alone_may_count_the_channels():
    marine.Traces.of_the_line().set(fldr=0, tracf=0, offset=0, sx=0, sy=0, gx=0, gy=0).write("in.sgy")
    edited(binary=((3213, 30),))
    assert np.array_equal(load("in.sgy"), marine.modelled())


@pytest.mark.parametrize("blank", [{}, {"tracf": 0}])
def test_the_order_of_the_traces_changes_no_geometry(blank):
    traces, order = marine.Traces.of_the_line().set(**blank), np.random.default_rng(0).permutation(28 * 30)
    traces.write("sorted.sgy")
    traces.take(order).write("shuffled.sgy")
    expected, found = (vars(pegleg.open(name).geometry) for name in ("sorted.sgy", "shuffled.sgy"))
    for name, values in found.items():
        np.testing.assert_array_equal(values, expected[name][order], name)


def test_a_stack_lies_at_its_midpoints_even_if_only_the_source_has_coordinates():
    traces = marine.Traces.of_the_line()
    traces.write("both.sgy")
    traces.set(gx=0, gy=0).write("source.sgy")
    for name in ("both", "source"):
        shell(f"sfbrutestack velocity=0:1500,2:2200 < {name}.sgy > {name}-stack.sgy")
    expected, found = (pegleg.open(f"{name}-stack.sgy").headers for name in ("both", "source"))
    np.testing.assert_allclose([found["sx"], found["gy"]], [expected["sx"], expected["gy"]], atol=20)
    assert np.fromfile("source-stack.sgy", ">u2", 2, offset=3226).tolist() == [1, 4]


def test_data_that_do_not_suit_the_method_are_refused_by_name():
    gather()
    assert "NMO" in refusal("sfapexradon kind=parabolic < in.sgy")
    gather((41, ">i4", -350), (65, ">i4", 350), (69, ">i2", 1))
    assert "sea floor" in refusal("sfdemultiple < in.sgy")
    traces = marine.Traces.of_the_line()
    traces.samples = marine.modelled()[:, np.r_[:8, 16:24, 8:16, 24:30]].reshape(traces.samples.shape)
    traces.write("in.sgy")
    assert "out of order" in refusal("sfdemultiple < in.sgy")


@pytest.mark.parametrize("order", [np.r_[29:-1:-1], np.r_[:10, 23:9:-1, 24:30]])
def test_a_cable_that_lies_backward_is_named(order):
    traces = marine.Traces.of_the_line()
    traces.samples = marine.modelled()[:, order].reshape(traces.samples.shape)
    traces.write("in.sgy")
    assert "is reversed" in refusal("sfdemultiple < in.sgy")


def test_no_hint_names_an_output_and_no_rsf_name_gets_segy():
    gather()
    assert "removed=" not in refusal("sfdemultiple < in.sgy model=in.sgy")
    assert "format=rsf" in refusal("sfdemultiple < in.sgy removed=multiples.rsf")


@pytest.mark.parametrize("text", ["bad=3 7 9", "bad=3\n7", "noise=a.rsf b.rsf"])
def test_a_word_that_is_left_over_in_a_parameter_file_is_refused(text):
    Path("job.par").write_text(f"# first\n{text}\n")
    assert "belongs to no key" in refusal("sfdemultiple par=job.par")


def test_a_quoted_title_is_no_axis():
    shell("sflayermod nx=12 nt=100 > in.rsf")
    Path("in.rsf").write_text(Path("in.rsf").read_text() + '\ttitle="Shots resampled to d1 = 8 ms"\n')
    assert pegleg.read("in.rsf")[1][0].d == 0.004
