"""The layers, the public API and the manual."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

from pegleg._program import api_page
from pegleg._program.catalogue import reference
from support import ROOT, shell

#: A module imports only from its own part and from those before it.
ORDER = [
    *("_backend", "_core", "_imaging", "_modelling", "_geometry", "_preprocessing", "_velocity", "_methods"),
    *("_prediction", "_subtraction", "_figures", "_io", "_job", "_qc", "_program", "_commands", "proj", "M"),
]
METHODS = ORDER[: ORDER.index("_program")]
PACKAGE = ROOT / "user/pegleg"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def part(module):
    name = module.split(".")[1]
    return "M" if name[0] == "M" else name


def imports():
    """For each module, the dotted names that it imports."""
    found = {}
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.rglob("__init__.py")):
        own = found[".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                own |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                own |= {alias.name for alias in node.names}
    return found


def test_imports_run_one_way_and_make_no_circle():
    every = imports()
    ours = {module: names & every.keys() for module, names in every.items()}
    graphlib.TopologicalSorter(ours).prepare()
    for module, names in ours.items():
        assert all(ORDER.index(part(name)) <= ORDER.index(part(module)) for name in names), module


def test_only_the_backend_knows_numba_and_only_its_public_part():
    for module, names in imports().items():
        used = {name for name in names if name.startswith("numba")}
        assert part(module) == "_backend" or not used, module
        assert all(name in ("numba", "numba.types") or name.startswith("numba.extending") for name in used), module


def test_methods_do_not_print():
    paths = [path for name in METHODS for path in (PACKAGE / name).rglob("*.py")]
    assert paths and [path for path in paths if re.search(r"\bprint\(", path.read_text())] == []


def test_the_reference_is_current():
    assert (ROOT / "docs/programs.md").read_text() == reference(), (
        "python -m pegleg._program.catalogue > docs/programs.md"
    )


def test_the_python_reference_is_current():
    assert (ROOT / "docs/api.md").read_text() == api_page.reference(), (
        "python -m pegleg._program.api_page > docs/api.md"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page):
    """Blocks marked sh or python run in order, in one folder. Those marked console need more than Pegleg."""
    text = page.read_text()
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        flows = "pegleg.proj" in code
        Path("SConstruct" if flows else "example").write_text(code)
        shell("scons -Q" if flows else "bash -e -o pipefail example" if language == "sh" else "python example")
