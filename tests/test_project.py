"""The layers, the public API and the manual."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from pegleg._program.catalogue import programs, reference
import pegleg
from support import ROOT, shell

#: A module imports only from its own part and from those before it.
ORDER = "_core _imaging _modelling _separation _prediction _survey _report _io _interface _program proj M".split()  # noqa: SIM905
METHODS = ORDER[: ORDER.index("_io")]
PACKAGE = ROOT / "user/pegleg"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def part(name):
    return "M" if name.startswith("M") else name.removesuffix(".py")


def test_imports_run_one_way_and_methods_do_not_print():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own, text = part(path.relative_to(PACKAGE).parts[0]), path.read_text()
        for node in ast.walk(ast.parse(text)):
            names = (
                [node.module]
                if isinstance(node, ast.ImportFrom)
                else [a.name for a in node.names]
                if isinstance(node, ast.Import)
                else []
            )
            for name in names:
                assert not name.startswith("pegleg.") or ORDER.index(part(name.split(".")[1])) <= ORDER.index(own), (
                    f"{path} imports {name}"
                )
                assert not name.startswith("numba") or path.stem in ("simd", "native", "compiler"), (
                    f"{path} imports numba"
                )
        assert own not in METHODS or not re.search(r"\bprint\(", text)


def test_the_reference_is_current():
    assert (ROOT / "docs/programs.md").read_text() == reference(), (
        "python -m pegleg._program.catalogue > docs/programs.md"
    )


def test_released_names_and_parameters_remain():
    """released.txt grows with each release, and never loses a word."""
    for line in (ROOT / "tests/released.txt").read_text().splitlines():
        name, *released = line.split()
        if name.startswith("sf"):
            (present,) = [
                [parameter.name for parameter in program.parameters] for program in programs() if program.name == name
            ]
        else:
            present = list(inspect.signature(getattr(pegleg, name)).parameters) if released else [getattr(pegleg, name)]
        assert set(released) <= set(present), name


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in pegleg.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_run(page):
    """Blocks marked sh or python run in order, in one folder. Those marked console need more than Pegleg."""
    text = page.read_text()
    assert [link for link in re.findall(r"\]\(([^)#:]+)[)#]", text) if not (page.parent / link).exists()] == []
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        flows = "pegleg.proj" in code
        Path("SConstruct" if flows else "example").write_text(code)
        shell("scons -Q" if flows else "bash -e -o pipefail example" if language == "sh" else "python example")
