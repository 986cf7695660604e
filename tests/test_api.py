"""What the public functions accept, and what they tell a user, an editor and a type checker."""

import ast
import inspect
import pickle
import pydoc
from pathlib import Path

import numpy as np
import pytest

import pegleg
from support import noise, shots, snr

FUNCTIONS = [name for name in dir(pegleg) if not isinstance(getattr(pegleg, name), type)]


def test_type_checkers_see_the_names_that_exist():
    tree = ast.parse(Path(pegleg.__file__).read_text())
    seen = [alias.asname for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert sorted(filter(None, seen)) == dir(pegleg)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_explains_every_parameter(name):
    function = getattr(pegleg, name)
    page = pydoc.plain(pydoc.render_doc(function))
    assert [own for own in inspect.signature(function).parameters if f"    {own}: " not in page] == []
    assert "._" not in page and ("Returns:" in page or name in ("write", "set_threads"))
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize("name", ["pefsep", "micromatch", "dipaav", "demultiple"])
def test_masked_samples_are_dead(name):
    data, model, primaries, _ = shots(2)
    dead = np.zeros(data.shape, bool)
    dead[:, 7], dead[0, 20, 110] = True, True
    method = getattr(pegleg, name)
    found = method(np.ma.array(np.where(dead, np.nan, data), mask=dead), model)
    assert not found.removed[dead].any() and not found.primaries[dead].any()
    assert snr(primaries[~dead], found.primaries[~dead]) > min(snr(primaries, method(data, model).primaries), 20) - 3


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("pefsep", {"nfilt": "file.rsf"}, "nfilt must be a filter"),
        ("pefsep", {"noise": [[1, 2], [3]]}, "one length"),
        ("micromatch", {"noise": [[[1, 2], [3]]]}, "one length"),
        ("demultiple", {"flat": "n"}, "true or false"),
        ("demultiple", {"noise": None, "axes": [0.004, 25]}, "an Axis for each axis"),
        ("demultiple", {"noise": [pegleg.Axis(30), pegleg.Axis(5)]}, "as axes="),
        ("demultiple", {"offset": np.ma.masked_all(5)}, "masked"),
    ],
)
def test_malformed_arguments_are_named(name, arguments, cause):
    with pytest.raises(pegleg.InputError, match=cause):
        getattr(pegleg, name)(**{"data": noise(5, 30), "noise": noise(5, 30, seed=1)} | arguments)


def test_numpys_numbers_serve():
    data, model, _, _ = shots()
    given = pegleg.pefsep(data, model, a=np.array([5, 3]), eps=np.float64(0.5), niter=np.int64(4), nouter=np.int8(2))
    assert np.array_equal(given.primaries, pegleg.pefsep(data, model, a=(5, 3), eps=0.5, niter=4, nouter=2).primaries)
