"""RSF in all its spellings, and where outputs go."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pegleg
from pegleg._io.rsf.header import Header, lines
from pegleg._io.streams import ByteStream
from support import END, load, refusal, result, shell, write_shots

VALUES = np.arange(-5, 7).reshape(3, 4)
SIZES = "n1=4 n2=3 "


@pytest.mark.parametrize(
    ("header", "body"),
    [(f"data_format={form}_{name}", VALUES.astype(order + kind).tobytes())
     for form, order in (("native", "="), ("xdr", ">"))
     for name, kind in {"float": "f4", "int": "i4", "short": "i2", "long": "i8", "double": "f8"}.items()]
    + [("esize=4", VALUES.astype(">f4").tobytes()), ("esize=0", " ".join(map(str, VALUES.ravel())).encode()),
       ('data_format="ascii_float" esize=4', "\r\n".join(f"{v:e}" for v in VALUES.ravel()).encode())],
)  # fmt: skip
def test_sample_formats_packed_and_apart(header, body):
    Path("packed").write_bytes(f"{SIZES}{header} in=stdin\n".encode() + END + body)
    Path("apart").write_text(f"{SIZES}{header} in=body")
    Path("body").write_bytes(body)
    assert np.array_equal(load("packed"), VALUES) and np.array_equal(load("apart"), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1"])
def test_untidy_headers(encoding):
    text = (
        'n1=9 it\'s "history\r\n#n1=1000 ="stray" title="n2=7 x"\r\nn1=4 n2=3.0 n2= d2=-2.5e1 label2="Déport x" '
        "unit2=\r\n"
    )
    Path("h").write_bytes((text + "data_format=native_float in=body").encode(encoding))
    Path("body").write_bytes(VALUES.astype("f4").tobytes())
    array, axes = pegleg.read("h")
    label = "D?port x" if encoding == "latin-1" else "Déport x"
    assert np.array_equal(array, VALUES) and axes[1] == pegleg.Axis(3, 0, -25, label)
    assert np.array_equal(result("sflincomb < h"), VALUES) and pegleg.read("out.rsf")[1] == axes


@given(st.text(st.characters(codec="utf-8")), st.text(st.characters(codec="utf-8")))
def test_text_stays_text(label, history):
    header = Header(history + "\n" + lines({"n1": 3, "n2": 5, "label1": label, "unit1": 'x" n2=9\n\x0c\x0c\x04'}))
    assert (header.values["n1"], header.values["n2"]) == ("3", "5")
    assert not label.isprintable() or header.values["label1"] == label.replace('"', "'")


@given(
    st.lists(
        st.sampled_from(
            [
                "n1=",
                "n2=",
                "d1=",
                "in=",
                "esize=",
                "data_format=",
                "stdin",
                "xdr_float",
                "4",
                "0",
                "-",
                "e9",
                '"',
                " ",
                "\n",
                "\0",
                "\x0c\x0c\x04",
                "abcd",
            ]
        )
    )
)
def test_any_header_is_read_or_refused(words):
    Path("h").write_text("".join(words))
    try:
        array, axes = pegleg.read("h")
    except pegleg.InputError as error:
        assert "\n" not in str(error)
    else:
        assert array.shape == tuple(axis.n for axis in axes[::-1])


def test_sizes_past_two_to_the_31(tmp_path):
    with Path("sparse").open("wb") as file:
        file.seek(4 * (1000 * 3_000_000 - 1))
        file.write(np.float32(7).tobytes())
    Path("h").write_text("n1=1000 n2=1000 n3=3000 data_format=native_float in=sparse")
    assert result("sfcrop < h at3=2999 at2=999")[-1] == 7


def test_a_pipe_is_read_forward_and_can_be_kept():
    reading, writing = os.pipe()
    os.write(writing, bytes(range(100)))
    stream = ByteStream(os.fdopen(reading, "rb", 0), "pipe", None)
    assert stream.read(10, 5).tolist() == [10, 11, 12, 13, 14] and stream.read(12, 2).tolist() == [12, 13]
    stream.spool(100)  # must not wait for the writer to close
    assert stream.read(98, 9).tolist() == [98, 99] and stream.read(12, 1).tolist() == [12]
    os.close(writing)


def test_moved_files_are_found_beside_their_header():
    data = write_shots()[0][0]
    shell(
        "mkdir old new; sflincomb < d.rsf > a.rsf; mv a.rsf a.rsf@ new; sflincomb < d.rsf datapath=$PWD/old/ > "
        "b.rsf; mv b.rsf old/* new"
    )
    assert np.array_equal(result("sflincomb < new/a.rsf"), data)
    assert "beside its header" in shell("sflincomb < new/b.rsf > out.rsf").stderr and np.array_equal(
        load("out.rsf"), data
    )


def test_the_order_of_datapaths():
    write_shots()
    run = "HOME=$PWD/home sflincomb < d.rsf > x.rsf"
    shell(f"mkdir home; echo datapath=4_ > home/.datapath; DATAPATH= {run}; DATAPATH=3_ {run}")
    shell(
        f"printf 'elsewhere datapath=no_\\ndatapath=2_\\n' > .datapath; DATAPATH=3_ {run}; {run} datapath=1_; "
        f"{run} --out=named"
    )
    assert sorted(path.name for path in Path().glob("*@")) == [f"{n}_x.rsf@" for n in (1, 2, 3, 4)]
    assert 'in="named"' in Path("x.rsf").read_text()
    assert END in Path(shell(f"{run} --out=stdout") and "x.rsf").read_bytes()


def test_outputs_never_overwrite_the_samples_of_others():
    data = write_shots()[0][0]
    shell("mkdir a b; export DATAPATH=$PWD/; sflincomb < d.rsf > a/x.rsf; sflincomb < d.rsf scale=2 > b/x.rsf")
    shell("sflincomb < d.rsf > y.rsf; mv y.rsf old.rsf; sflincomb < old.rsf scale=3 > y.rsf")
    assert (
        np.array_equal(load("a/x.rsf"), data)
        and np.array_equal(load("old.rsf"), data)
        and np.array_equal(load("y.rsf"), 3 * data)
    )


def test_history_is_kept_and_every_run_changes_the_header():
    write_shots()
    shell(
        "sflincomb < d.rsf | sfcondition tpow=1 > a.rsf; cp a.rsf first; sflincomb < d.rsf | sfcondition tpow=1 > a.rsf"
    )
    text = Path("a.rsf").read_text()
    assert (
        text.index("sflincomb") < text.index("sfcondition") < text.index('#tpow="1.0"')
        and text != Path("first").read_text()
    )


@pytest.mark.parametrize(
    ("header", "word"),
    [
        ("n1=4 data_format=native_complex in=stdin", "complex"),
        ("n1=4 n2=0 esize=4 in=stdin", "n2=0"),
        ("n1 = 4 esize=4 in=stdin", "space"),
        ("n1=4 d1=0,004 esize=4 in=stdin", "d1=0,004"),
        ("n1=400 esize=4 in=stdin", "truncated"),
        ("n1=4 esize=4 in=gone@", "gone@"),
        ("n1=2000000000 n2=2000000000 esize=4 in=stdin", "n1="),
        ("n1=4 esize=0 in=stdin", "not a number"),
    ],
)
def test_bad_files_by_name_and_by_pipe(header, word):
    Path("h").write_bytes(header.encode() + END + b"abcd" * 8)
    assert word in refusal("sflincomb < h") and word in refusal("cat h | sflincomb")
