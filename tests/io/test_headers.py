"""Headers and traces as makers and revision 2 have them, and inputs that are not what their axes suggest."""

import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert
from test_segy import write

import marine
import pegleg
from pegleg import Axis, InputError
from pegleg._io.opening import open_source
from pegleg._io.segy.reader import TraceOptions
from pegleg._io.segy.samples import encode_samples
from support import load, noise, refusal, result, shell, shots, snr

TRACES = shots()[0][0]
MARK = (3296, "I", 0x01020304)
OFFSETS = 25 * np.arange(40)


def records(path, count):
    return np.fromfile(path, np.uint8, offset=3600).reshape(count, -1)


def rewritten(path, table):
    Path(path).write_bytes(Path(path).read_bytes()[:3600] + table.tobytes())


def opened(path, **options):
    return open_source(Path(path), path, TraceOptions(**options))


@pytest.mark.parametrize("code", [-1, 12, 13, 14])
def test_other_sensors_pass_unchanged_unless_they_are_all_there_is(code):
    write("a.sgy", TRACES, trid=np.tile([1, code], 20))
    assert np.array_equal(result("sflincomb < a.sgy scale=2 format=rsf"), TRACES * np.tile([2, 1], 20)[:, None])
    write("a.sgy", TRACES, trid=code)
    assert np.array_equal(result("sflincomb < a.sgy scale=2 format=rsf"), 2 * TRACES)


@pytest.mark.parametrize("encoding", ["ascii", "cp037"])
@pytest.mark.parametrize("code", [1, 5])
def test_text_in_a_trace_keeps_its_bytes(encoding, code):
    write("a.sgy", TRACES, trid=1, binary=[(3224, "H", code)])
    table = records("a.sgy", 40)
    table[:, 240:] = encode_samples(TRACES, code, ">")
    table[0, 240:] = list(('fix 0001 lat 40.00000 lon -70.00000 "west" ' * 20)[:800].encode(encoding))
    rewritten("a.sgy", table)
    assert "1 traces" in shell("sflincomb < a.sgy scale=2 > b.sgy").stderr
    assert np.array_equal(records("b.sgy", 40)[0], table[0]) and snr(2 * TRACES[1:], load("b.sgy")[1:]) > 100


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
@pytest.mark.parametrize("carrier", [0, 0.1])
def test_three_traces_to_a_ping_follow_one_another(order, carrier):
    signal = hilbert(TRACES) * np.exp(-2j * np.pi * carrier * np.arange(200))
    triples = np.stack([signal.real, signal.imag, np.abs(signal)], axis=1)[:, order].reshape(120, 200)
    write("a.sgy", triples, fldr=1 + np.arange(120) // 3, trid=1)
    source = opened("a.sgy")
    assert source.key is None and source.pings.worked_on == order.index(2 if carrier else 0)
    assert snr(0.5 * triples, result("sflincomb < a.sgy scale=0.5 format=rsf")) > 40


def test_three_channels_are_no_pings():
    write("a.sgy", np.abs(TRACES[:39]), fldr=1 + np.arange(39) // 3)
    assert opened("a.sgy").pings is None


@pytest.mark.parametrize(("scalar", "start"), [(37, 0.16), (-10, 0.016), ([1, 10, 11, 12], 0.16)])
def test_the_time_scalar_counts_only_if_it_is_one(scalar, start):
    write("a.sgy", TRACES[:4], binary=[(3500, "B", 1)], delrt=160, scalti=scalar)
    assert pegleg.read("a.sgy")[1][0].o == start


@pytest.mark.parametrize(("code", "label"), [(130, "Depth"), (118, "Frequency")])
def test_su_that_is_not_in_time(code, label):
    write("a.su", TRACES, "<", su=True, trid=code, offset=OFFSETS, delrt=100)
    table = np.fromfile("a.su", np.uint8).reshape(40, -1)
    table[:, 180:188] = np.float32([7.5, 30]).view(np.uint8)
    table.tofile("a.su")
    assert pegleg.read("a.su")[1][0] == Axis(200, 30, 7.5, label, "Hz" * (code == 118))
    assert f"in {label.lower()}" in refusal("sfdemultiple < a.su")


def test_complex_su_and_other_formats_are_named():
    write("a.su", TRACES, su=True, trid=111)
    assert "complex" in refusal("sflincomb < a.su")
    general = bytes.fromhex("0101 8058 000000000000 19 21 23 14 3059") + bytes(16)
    for name, opening in {
        "SEG-D": general,
        "is SEG-D": b"   1SD2.0RECORD".ljust(128),
        "SEG-2": b"\x55\x3a\1\0",
    }.items():
        Path("a").write_bytes(opening + TRACES.tobytes())
        assert name in refusal("sflincomb < a")


@pytest.mark.parametrize(
    ("binary", "extra"),
    [
        ([MARK, (3500, "H", 0x201), (3508, "H", 2)], 0),
        ([MARK, (3500, "H", 0x201), (3506, "H", 1), (3508, "H", 1)], 1),
        ([MARK, (3500, "H", 0x200), (3506, "I", 2)], 2),
        ([(3500, "H", 0x200), (3268, "I", 1500), (3272, "I", 12), (3276, "I", 3)], 0),
        ([(3500, "H", 0x200), (3272, "d", 17.0)], 0),
        ([(3500, "H", 0x200), (3512, "Q", 2**40), (3506, "I", 77)], 0),
    ],
)
def test_revision_2_with_a_survey_type_or_a_makers_numbers(binary, extra):
    write("a.sgy", TRACES, binary=binary, extra=extra)
    data, axes = pegleg.read("a.sgy")
    assert np.array_equal(data, TRACES) and axes[0].d == 0.004


def test_extensions_give_coordinates_and_may_vary_in_number():
    write("a.sgy", TRACES, binary=[MARK, (3500, "H", 0x200), (3502, "H", 0), (3506, "I", 3)], extra=3, scalco=-10, sx=7)
    counts, parts = 1 + np.arange(40) % 3, [Path("a.sgy").read_bytes()[:3600]]
    for record, count, offset in zip(records("a.sgy", 40), counts, OFFSETS, strict=True):
        extension = bytearray(232) + b"SEG00001"
        struct.pack_into(">4d", extension, 96, 500_000.25, 0, 500_100.25 + offset, 0)
        struct.pack_into(">H", extension, 156, count)
        parts += [record[:240].tobytes(), extension, b"x" * 240 * (count - 1), record[960:].tobytes()]
    Path("a.sgy").write_bytes(b"".join(parts))
    data, axes = pegleg.read("a.sgy")
    assert np.array_equal(data, TRACES) and (axes[1].o, axes[1].d) == (100, 25)
    shell("sflincomb < a.sgy > b.sgy")
    assert Path("b.sgy").read_bytes() == Path("a.sgy").read_bytes()


def test_a_tape_label_is_skipped_and_kept():
    write("a.sgy", TRACES)
    Path("a.sgy").write_bytes(b"   1SY2.0RECORDB2           0".ljust(128) + Path("a.sgy").read_bytes())
    shell("cat a.sgy | sflincomb > b.sgy")
    assert np.array_equal(load("a.sgy"), TRACES) and Path("b.sgy").read_bytes() == Path("a.sgy").read_bytes()


@pytest.mark.parametrize(("code", "kind"), [(5, "f4"), (6, "f8"), (3, "i2"), (2, "i4"), (1, "")])
def test_little_endian_samples_under_big_endian_headers(code, kind):
    values = np.rint(TRACES * 20000) if "i" in kind else TRACES
    write("a.sgy", values, code=5 if code == 1 else code, binary=[(3224, "H", code)])
    table = records("a.sgy", 40)
    table[:, 240:] = values.astype("<" + kind).view(np.uint8) if kind else encode_samples(values, 1, "<")
    rewritten("a.sgy", table)
    assert snr(values, load("a.sgy")) > 110


@pytest.mark.parametrize(("kind", "scale"), [("", 10), (":f4", 1), (":f8", 1), (":ibm", 1)])
def test_fields_in_a_makers_bytes(kind, scale):
    write("a.sgy", TRACES, scalco=-10, sx=999, gx=999)
    table = records("a.sgy", 40)
    for start, values in ((180, np.full(40, 1000.5)), (192, 1100.5 + OFFSETS)):
        column = np.float32(scale * values)[:, None]
        raw = encode_samples(column, 1, ">") if kind == ":ibm" else column.astype(f">{kind[1:] or 'i4'}").view("u1")
        table[:, start : start + raw.shape[1]] = raw
    rewritten("a.sgy", table)
    shell(f"sflincomb < a.sgy fields=sx:181{kind},gx:193{kind} format=rsf > b.rsf")
    assert (pegleg.read("b.rsf")[1][1].o, pegleg.read("b.rsf")[1][1].d) == (100, 25)


@given(st.text("sxgy:,0129f4ibm -", min_size=1, max_size=14))
def test_any_fields_are_read_or_refused(text):
    write("a.sgy", TRACES[:2])
    try:
        assert opened("a.sgy", fields=text).traces == 2
    except InputError as error:
        assert "fields=" in str(error) and "\n" not in str(error)


def as_sfsegyread_gives(path):
    """It applies neither the weighting factor nor the time scalar."""
    with segyio.open(path, ignore_geometry=True) as file:
        starts = sorted({int(key) for key in segyio.TraceField.enums()})
        table, traces = np.column_stack([file.attributes(start)[:] for start in starts]), file.trace.raw[:]
        delay = file.header[0][segyio.su.delrt] / 1000
    table.astype(np.int32).tofile("t.bin"), traces.astype(np.float32).tofile("d.bin")
    Path("t.rsf").write_text(f"n1=91 n2={len(table)} data_format=native_int in=t.bin")
    axes = f"n1={traces.shape[1]} d1=0.004 o1={delay} n2={len(table)} d2=1 label2=Trace"
    Path("d.rsf").write_text(f"{axes} data_format=native_float in=d.bin head=t.rsf")


def test_a_table_brings_weighting_factors_and_the_time_scalar():
    powers, data = 10 + np.arange(40) % 4, TRACES[:, 10:]
    fields = {"trwf": powers, "delrt": 400, "scalti": -10, "offset": OFFSETS, "fldr": 1}
    write("a.sgy", np.rint(data * 2.0 ** powers[:, None]), code=3, binary=[(3500, "B", 1)], **fields)
    as_sfsegyread_gives("a.sgy")
    expected = result("sfsrme < a.sgy tpow=0 t0=0 format=rsf")
    assert expected.any()
    for words in ("tfile=t.rsf", ""):
        assert np.array_equal(result(f"sfsrme < d.rsf tpow=0 t0=0 {words}"), expected)
    assert not np.array_equal(result("sfsrme < d.rsf tpow=0 t0=0 head=none"), expected)


def test_a_table_that_no_longer_fits_and_delays_that_sfsegywrite_loses_are_named():
    write("a.sgy", TRACES, delrt=8 * (np.arange(40) > 20), offset=OFFSETS, fldr=1)
    as_sfsegyread_gives("a.sgy")
    assert "sfsegywrite" in shell("sflincomb < d.rsf tfile=t.rsf > b.rsf").stderr
    Path("d.rsf").write_text(Path("d.rsf").read_text() + "\n4.3 sfheadersort here")
    assert "before sfheadersort" in shell("sfsrme < d.rsf tpow=0 t0=0 > b.rsf").stderr


@pytest.mark.parametrize("text", ["d1 = 0.004", "d1= 0.004", "o2 =-5", "\nd1 0.004\n", "n2 = 3"])
def test_a_key_that_is_no_assignment_is_refused(text):
    noise(3, 8).tofile("a.bin")
    Path("a.rsf").write_text(f"n1=8 d1=1 data_format=native_float in=a.bin {text}")
    with pytest.raises(InputError, match=text.split()[0].rstrip("=")):
        load("a.rsf")
    Path("a.rsf").write_text(Path("a.rsf").read_text() + " d1=0.002 o2=1 n2=3")
    assert load("a.rsf").shape == (3, 8)


@pytest.mark.parametrize(
    "numbers",
    [lambda k: (9985 + k) % 9999 + 1, lambda k: 1 + k % 15, lambda k: np.where(k < 9, 41 + k, k - 8)],
    ids=["wrap", "restart", "restart lower"],
)
def test_record_numbers_that_wrap_leave_the_shots_in_order(numbers):
    traces = marine.Traces.of_the_line()
    recording = traces.set(fldr=numbers(traces.shot), sx=0, sy=0, gx=0, gy=0).recording(ds=37.5)
    assert np.array_equal(traces.shot[recording.trace_index.traces[:, 0]], np.arange(marine.SHOTS.n))
    assert np.allclose(np.diff(recording.geometry.positions), 37.5)


def test_record_numbers_still_order_parts_that_were_joined_wrongly():
    traces = marine.Traces.of_the_line().set(sx=0, sy=0, gx=0, gy=0)
    traces = traces.take(np.roll(np.arange(len(traces.origin)), 10 * marine.OFFSETS.n))
    order = traces.shot[traces.recording(ds=37.5).trace_index.traces[:, 0]]
    assert np.array_equal(order, np.arange(marine.SHOTS.n))
