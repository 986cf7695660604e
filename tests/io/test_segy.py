"""SEG-Y and SU, against files written here byte by byte, and against segyio."""

import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

import pegleg
from pegleg._io.segy.samples import decode_samples, encode_samples
from support import load, noise, refusal, result, shell, shots, snr, write_shots

PLACES = {
    "fldr": (8, "i"),
    "ep": (16, "i"),
    "cdp": (20, "i"),
    "trid": (28, "h"),
    "offset": (36, "i"),
    "scalco": (70, "h"),
    "sx": (72, "i"),
    "gx": (80, "i"),
    "delrt": (108, "h"),
    "ns": (114, "H"),
    "dt": (116, "H"),
    "trwf": (168, "h"),
    "scalti": (214, "h"),
    "mark": (232, "i"),
}
TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}


def write(name, traces, order=">", code=5, su=False, texts=0, binary=(), extra=0, trailer=b"", **fields):
    """Returns the bytes before the traces. `binary` is (place, format, value) for the binary header."""
    head = bytearray("C 1".ljust(3200).encode("cp037") + bytes(400))
    for place, kind, value in [
        (3216, "H", 4000),
        (3220, "H", traces.shape[1]),
        (3224, "H", code),
        (3504, "h", texts),
        *binary,
    ]:
        struct.pack_into(order + kind, head, place, value)
    head = b"" if su else bytes(head) + b"@" * 3200 * max(texts, 0) + b"((SEG: EndText))".ljust(3200) * (texts < 0)
    fields = {"ns": traces.shape[1], "dt": 4000, "mark": np.arange(len(traces)) * 7} | fields
    with open(name, "wb") as file:
        file.write(head)
        for index, trace in enumerate(traces):
            header = bytearray(240) + b"x" * 240 * extra
            for key, values in fields.items():
                struct.pack_into(
                    order + PLACES[key][1], header, PLACES[key][0], int(np.broadcast_to(values, len(traces))[index])
                )
            file.write(header + trace.astype(order + TYPES[code]).tobytes())
        file.write(trailer)
    return head


def write_line(count=3, keep=slice(None), **options):
    """The standard shots as d.sgy and m.sgy, with only the traces `keep`."""
    data, model, _ = write_shots(count)
    geometry = {"fldr": np.repeat(101 + np.arange(count), 40)[keep], "offset": np.tile(25 * np.arange(40), count)[keep]}
    for name, cube in (("m.sgy", model), ("d.sgy", data)):
        head = write(name, cube.reshape(-1, 200)[keep], **geometry | options)
    return head


def headers(path, start, count, size=240):
    return np.frombuffer(Path(path).read_bytes()[start:], np.uint8).reshape(count, -1)[:, :size]


@given(
    st.sampled_from("<>"),
    st.sampled_from(list(TYPES)),
    st.booleans(),
    st.sampled_from([1, 60, 257, 514, 750, 840]),
    st.integers(1, 9),
    st.integers(0, 2),
)
def test_any_layout_is_recognised(order, code, su, samples, count, texts):
    values = np.rint(30 * noise(count, samples)) + (0.37 if su else 0)
    write("file", values, order, 5 if su else code, su, texts, [(3500, "B", 1)])
    array, axes = pegleg.read("file")
    assert np.array_equal(array.reshape(values.shape), values) and axes[0].d == 0.004


@given(st.integers(1, 3600 + 3 * 280 - 1))
def test_any_truncation_within_a_trace_is_refused(size):
    write("file", noise(3, 10))
    Path("file").write_bytes(Path("file").read_bytes()[: size - (size in (3880, 4160))])
    with pytest.raises(pegleg.InputError, match="truncated"):
        pegleg.read("file")


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False, allow_subnormal=False), min_size=1))
def test_ibm_floats(values):
    samples = np.float32([values])
    stored = encode_samples(samples, 1, ">")
    again = decode_samples(stored, 1, ">")
    np.testing.assert_allclose(again, samples, rtol=2**-21)
    assert np.array_equal(encode_samples(again, 1, ">"), stored)


def test_ibm_and_three_byte_samples_by_their_definitions():
    assert decode_samples(np.uint8([[0xC2, 0x76, 0xA0, 0x00]]), 1, ">") == -118.625
    assert decode_samples(np.uint8([[0xFE, 0xFF, 0xFF, 1, 0, 1]]), 7, "<").tolist() == [[-2, 65537]]


@pytest.mark.parametrize(
    "options", [{}, {"order": "<"}, {"su": True}, {"su": True, "order": "<"}, {"texts": -1, "binary": [(3500, "B", 1)]}]
)
def test_headers_are_kept_and_samples_equal_the_cube(options):
    head = write_line(**options)
    shell("cat d.sgy | sfmicromatch noise=m.sgy removed=r.sgy | cat > p.sgy")
    for name in ("p.sgy", "r.sgy"):
        assert Path(name).read_bytes().startswith(head) and np.array_equal(
            headers(name, len(head), 120), headers("d.sgy", len(head), 120)
        )
    assert np.array_equal(load("p.sgy"), result("sfmicromatch < d.rsf noise=m.rsf"))
    assert np.array_equal(load("p.sgy"), result("sfmicromatch < d.sgy noise=m.rsf format=rsf"))


def test_revision_two_extras_and_long_traces_come_through():
    binary = [(3500, "B", 2), (3506, "I", 1), (3528, "i", 1), (3272, "d", 62.5)]
    write("a.sgy", noise(2, 40000), "<", binary=binary, extra=1, trailer=b"t" * 3200, dt=62)
    shell("sflincomb < a.sgy > b.sgy")
    assert Path("a.sgy").read_bytes() == Path("b.sgy").read_bytes() and pegleg.read("a.sgy")[1][0].d == 62.5e-6


def test_segyio_reads_our_ibm_integer_and_converted_output():
    values = np.rint(100 * noise(6, 50))
    segyio.tools.from_array2D("ibm.sgy", values.copy())
    write("int.sgy", values, code=3)
    write("little.su", values, "<", su=True, offset=np.arange(6) * 10)
    pegleg.write("a.rsf", values, [pegleg.Axis(50, 0, 0.002), pegleg.Axis(6, 0, 10)])
    for name, code in (("ibm.sgy", 1), ("int.sgy", 5), ("little.su", 5), ("a.rsf", 5)):
        shell(f"sflincomb < {name} scale=0.5 format=segy > out.sgy")
        with segyio.open("out.sgy", ignore_geometry=True) as file:
            assert np.array_equal(file.trace.raw[:], values / 2) and int(file.format) == code
            assert name.endswith("sgy") or file.attributes(segyio.su.offset)[:].tolist() == [0, 10, 20, 30, 40, 50]
    shell("sflincomb < int.sgy format=su > out.su")
    with segyio.su.open("out.su", ignore_geometry=True, endian="little") as file:
        assert np.array_equal(file.trace.raw[:], values)


@pytest.mark.parametrize(
    ("fields", "words", "shape"),
    [
        ({"fldr": np.arange(12) // 4 + 1, "cdp": np.arange(12)}, "", (3, 4)),
        ({"cdp": np.arange(12) // 3 + 1, "fldr": np.arange(12)}, "", (4, 3)),
        ({"fldr": 1, "cdp": np.arange(12) // 2}, "", (6, 2)),
        ({"cdp": np.arange(12)}, "", (12,)),
        ({"ep": np.arange(12) // 6}, "key=ep", (2, 6)),
    ],
)
def test_gathers_are_found(fields, words, shape):
    write("a.sgy", noise(12, 9), **fields)
    assert result(f"sflincomb < a.sgy format=rsf {words}").shape == (*shape, 9)


def test_scalars_delays_and_dead_traces():
    x = 100 + 12.5 * np.arange(8)
    write(
        "a.sgy",
        noise(8, 9),
        fldr=1,
        offset=np.rint(x),
        scalco=-10,
        sx=5000,
        gx=5000 + 10 * x,
        delrt=1005,
        scalti=-10,
        trid=[1, 2] + [1] * 6,
    )
    array, (time, across) = pegleg.read("a.sgy")
    assert (time.o, across.o, across.d) == (0.1005, 100, 12.5) and not array[1].any() and array[2].all()
    write("b.sgy", noise(8, 9), fldr=1, offset=np.rint(x))
    assert pegleg.read("b.sgy")[1][1].d == 12.5


def test_variable_fold_and_delay():
    keep = np.delete(np.arange(200), [0, 1, 57, 119, 118, 150])
    write_line(5, keep)
    shell("sfpefsep < d.sgy noise=m.sgy block=3 overlap=1 > p.sgy")
    assert snr(shots(5)[2].reshape(-1, 200)[keep], load("p.sgy")) > 14

    data, model, primaries, _ = shots()
    late = np.arange(40) % 2 * 10
    cut = [
        np.array([trace[start : start + 190] for trace, start in zip(cube[0], late, strict=True)])
        for cube in (data, model, primaries)
    ]
    for name, traces in zip("dm", cut, strict=False):
        write(f"{name}.sgy", traces, fldr=1, delrt=4 * late)
    shell("sfpefsep < d.sgy noise=m.sgy > p.sgy")
    assert snr(cut[2], np.frombuffer(Path("p.sgy").read_bytes()[3600:], ">f4").reshape(40, -1)[:, 60:]) > 14
    aligned = result("sflincomb < d.sgy format=rsf")
    assert np.array_equal(aligned[1, 10:], cut[0][1]) and np.array_equal(aligned[0], np.pad(cut[0][0], (0, 10)))
    write("odd.sgy", cut[0], fldr=1, delrt=late)
    assert "delrt" in refusal("sflincomb < odd.sgy format=rsf")


def test_a_towed_line_takes_its_direction_from_the_coordinates():
    data, _, _, (time, _, line) = shots(12)
    x, s = np.tile(25 * np.arange(40), 12), np.repeat(5000 + 50 * np.arange(12), 40)
    write("a.sgy", data.reshape(-1, 200), fldr=s, offset=x, sx=s, gx=s - x)
    expected = pegleg.srme(data, [time, pegleg.Axis(40, 0, -25), pegleg.Axis(12, 0, 50)])
    assert snr(expected, result("sfsrme < a.sgy format=rsf")) > 80
    write("b.sgy", data.reshape(-1, 200), fldr=s, offset=x)
    assert "ds=" in refusal("sfsrme < b.sgy") and snr(expected, result("sfsrme < b.sgy ds=-50 format=rsf")) > 80


def test_faults_name_the_parameter_that_settles_them():
    write_line(dt=2000)
    assert "dt=" in refusal("sflincomb < d.sgy") and shell("sflincomb < d.sgy dt=0.002 > ok")
    write_line(offset=0)
    assert "dx=" in refusal("sfapexradon < d.sgy kind=parabolic") and "dx=" in refusal("sfsrme < d.sgy flat=y")
    assert shell("sfsrme < d.sgy flat=y ox=0 dx=25 > ok")
    assert "key=cdp" in refusal("sflincomb < d.sgy key=cdp")
    write("m.sgy", noise(120, 200), fldr=np.arange(120) // 30 + 101)
    assert "pair=n" in refusal("sfmicromatch < d.sgy noise=m.sgy") and shell(
        "sfmicromatch < d.sgy noise=m.sgy pair=n > ok"
    )
    write("m.sgy", noise(119, 200))
    assert "119 traces" in refusal("sfmicromatch < d.sgy noise=m.sgy")
