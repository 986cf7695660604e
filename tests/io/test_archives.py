"""Files as archives hold them: mislabelled, padded, joined or zipped; and conversions that must keep times."""

import gzip
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from test_segy import write, write_line

import pegleg
from pegleg import Axis
from pegleg._io.segy.samples import encode_samples
from support import load, noise, refusal, result, shell, shots, snr

TRACES = shots()[0][0]


def patched(path, place, replacement):
    raw = Path(path).read_bytes()
    Path(path).write_bytes(raw[:place] + replacement + raw[place + len(replacement) :])


def with_samples(path, start, samples):
    records = np.fromfile(path, np.uint8, offset=start).reshape(len(samples), -1)
    records[:, 240:] = samples
    patched(path, start, records.tobytes())


@given(st.sampled_from([1, 5]), st.sampled_from([0, 1, 5]), st.integers(-15, 15), st.booleans())
def test_floats_are_read_as_what_they_are(held, label, power, smooth):
    values = (TRACES if smooth else noise(9, 150)) * np.float32(10.0**power)
    write("a.sgy", values, binary=[(3224, "H", label)])
    with_samples("a.sgy", 3600, encode_samples(values, held, ">"))
    assert snr(values, load("a.sgy")) > 110


def test_a_wrong_label_is_named_mended_and_can_be_insisted_on():
    write("a.sgy", TRACES, binary=[(3224, "H", 1)])
    assert "IEEE" in shell("sflincomb < a.sgy > b.sgy").stderr and not shell("sflincomb < b.sgy > c.sgy").stderr
    assert snr(TRACES, result("sflincomb < a.sgy samples=ibm format=rsf")) < 10


def test_su_samples_in_the_other_byte_order():
    write("a.su", TRACES, "<", su=True)
    with_samples("a.su", 0, TRACES.astype(">f4").view(np.uint8))
    assert np.array_equal(load("a.su"), TRACES)


def test_the_weighting_factor_is_applied_once():
    write("a.sgy", np.full((3, 10), 64), code=3, trwf=[0, 4, -1])
    shell("sflincomb < a.sgy > b.sgy")
    assert load("a.sgy")[:, 0].tolist() == load("b.sgy")[:, 0].tolist() == [64, 4, 128]
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        assert not file.attributes(segyio.su.trwf)[:].any()


@pytest.mark.parametrize("su", [False, True])
@pytest.mark.parametrize(
    "spoil",
    [lambda raw: raw + bytes(-len(raw) % 512), lambda raw: raw + bytes(5000), lambda raw: raw + b"\x1a", gzip.compress],
    ids=["block", "long", "end mark", "gzip"],
)
def test_padding_and_gzip(spoil, su):
    write("a", TRACES, su=su)
    Path("a").write_bytes(spoil(Path("a").read_bytes()))
    assert np.array_equal(load("a"), TRACES)


def test_truncated_gzip_is_named():
    write("a", TRACES)
    Path("a").write_bytes(gzip.compress(Path("a").read_bytes())[:-99])
    assert "gzip, but truncated" in refusal("cat a | sflincomb")


@given(st.sampled_from([60, 150, 200, 840]), st.sampled_from([60, 200]), st.integers(1, 6), st.booleans())
def test_joined_files_and_a_changing_length(first, second, count, su):
    parts = noise(count, first), noise(4, second, seed=1)
    for name, part in zip("ab", parts, strict=True):
        write(name, part, su=su)
    Path("c").write_bytes(Path("a").read_bytes() + Path("b").read_bytes())
    expected = np.vstack([np.pad(part, ((0, 0), (0, max(first, second) - part.shape[1]))) for part in parts])
    assert np.array_equal(load("c"), expected)


@pytest.mark.parametrize(("held", "stated"), [(0, 2), (2, 0), (1, 3)])
def test_a_wrong_count_of_text_headers(held, stated):
    write("a.sgy", TRACES, texts=held, binary=[(3500, "B", 1), (3504, "h", stated)])
    assert np.array_equal(load("a.sgy"), TRACES)


@pytest.mark.parametrize("route", [("segy", "su"), ("su", "segy")])
def test_conversions_keep_times(route):
    time = Axis(20, 0.0025, 62.5e-6)
    pegleg.write("a.rsf", noise(3, 20), [time])
    shell(f"sflincomb < a.rsf format={route[0]} | tee first | sflincomb format={route[1]} > second")
    for found in (pegleg.read(name)[1][0] for name in ("first", "second")):
        assert (found.o, found.d) == pytest.approx((time.o, time.d), rel=1e-6)


def test_su_holds_depths_and_segy_refuses_them():
    pegleg.write("a.rsf", noise(3, 20), [Axis(20, 2000, 12.5)])
    shell("sflincomb < a.rsf format=su > a.su")
    assert (pegleg.read("a.su")[1][0].o, pegleg.read("a.su")[1][0].d) == (2000, 12.5)
    assert "format=rsf" in refusal("sflincomb < a.su format=segy")


def test_a_killed_writer_never_leaves_a_pipe_on_a_whole_trace():
    """Traces of 4096 bytes end wherever a full pipe does."""
    pegleg.write("a.rsf", noise(400, 964), [Axis(964, 0, 0.004)])
    with (
        open("a.rsf") as data,
        subprocess.Popen(["sflincomb", "format=su"], stdin=data, stdout=subprocess.PIPE) as writer,
    ):
        received = os.read(writer.stdout.fileno(), 1)
        time.sleep(0.3)
        writer.kill()
        received += writer.stdout.read()
    assert 0 < len(received) < 400 * 4096 and len(received) % 4096


@pytest.mark.parametrize(("text", "code"), [("1,2.5, 3\r\n4;5D0,6\n", "ascii"), ("1 2.5 3 4 5 6", "utf-8-sig")])
def test_ascii_in_other_spellings(text, code):
    Path("a.txt").write_text(text, code)
    Path("a.rsf").write_text("n1=3 n2=2 data_format=ascii_float in=a.txt")
    assert load("a.rsf").tolist() == [[1, 2.5, 3], [4, 5, 6]]
    Path("a.txt").write_text("1,0 2,5 3,0 4,0 5,0 6,0")
    with pytest.raises(pegleg.InputError, match="decimal"):
        load("a.rsf")


def test_decimal_commas_are_refused_in_a_long_file_too():
    Path("a.txt").write_text("1,250000 " * 600_000)
    Path("a.rsf").write_text("n1=600000 data_format=ascii_float in=a.txt")
    with pytest.raises(pegleg.InputError, match="decimal"):
        load("a.rsf")


def test_a_table_of_headers_gives_the_result_of_the_segy():
    write_line(4, np.delete(np.arange(160), [3, 77]), sx=np.repeat(25 * np.arange(4), [39, 39, 40, 40]))
    with segyio.open("d.sgy", ignore_geometry=True) as file:
        starts = sorted({int(key) for key in segyio.TraceField.enums()})
        table = np.column_stack([file.attributes(start)[:] for start in starts]).astype(np.int32)
    table.tofile("t.bin")
    Path("t.rsf").write_text("n1=91 n2=158 data_format=native_int in=t.bin")
    pegleg.write("traces.rsf", load("d.sgy"), [Axis(200, 0, 0.004)])
    expected = result("sfsrme < d.sgy tpow=0 format=rsf")
    assert expected.any() and np.array_equal(result("cat traces.rsf | sfsrme tpow=0 tfile=t.rsf"), expected)
    assert "158 headers for 160" in refusal("sfsrme < d.rsf head=t.rsf")


def test_a_fixed_spread():
    data, _, _, (axis, *_) = shots(4)
    pegleg.write("a.rsf", data, [axis, Axis(40, 1000, 25), Axis(4, 900, 25)])
    offsets = 100 + 25 * (np.arange(40) - np.arange(4)[:, None])
    expected = pegleg.srme(data, [axis, Axis(40), Axis(4, 900, 25)], offset=offsets, tpow=0)
    assert snr(expected, result("sfsrme < a.rsf fixed=y tpow=0")) > 100


@pytest.mark.parametrize("command", ["sfapexradon kind=parabolic nouter=1 threads=1", "sfdemultiple flat=y"])
def test_midpoint_gathers_of_one_trace_pass(command):
    traces = np.vstack([TRACES[:2], TRACES, TRACES[:1]])
    write("a.sgy", traces, cdp=np.r_[1, 2, [3] * 40, 4], offset=np.r_[0, 25, 25 * np.arange(40), 50])
    assert np.array_equal(result(f"{command} < a.sgy format=rsf")[[0, 1, -1]], traces[[0, 1, -1]])
