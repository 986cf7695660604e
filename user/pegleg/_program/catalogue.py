"""All the programs. Run as a module, it prints their reference page."""

from importlib import import_module
from pathlib import Path

from pegleg._program.program import Program
from pegleg._program.selfdoc import markdown


def names() -> list[str]:
    """Return the names of the programs, without their sf."""
    return sorted(main.stem[1:] for main in Path(__file__).resolve().parents[1].glob("M*.py"))


def programs() -> list[Program]:
    return [import_module(f"pegleg.M{name}").program for name in names()]


def reference() -> str:
    opening = (
        "# Program reference\n\n"
        "Generated from the mains by `python -m pegleg._program.catalogue > docs/programs.md`.\n"
        "`sf<name> --help` prints the same. [Conventions](conventions.md) has what all programs share.\n"
    )
    links = ", ".join(f"[{program.name}](#{program.name})" for program in programs()) + "\n"
    return "\n".join([opening, links, *map(markdown, programs())])


if __name__ == "__main__":
    print(reference(), end="")
