"""A program's documentation in each of its forms, all from its declaration."""

import itertools
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from pegleg._program.parameters import KINDS, Parameter


@dataclass
class Manual:
    """`usage` shows stdin and stdout."""

    name: str
    summary: str
    prose: str
    usage: str
    example: str
    parameters: Sequence[Parameter]


def default_text(parameter: Parameter) -> str:
    value = parameter.default
    if isinstance(value, bool):
        return "y" if value else "n"
    if isinstance(value, tuple):
        return ",".join(f"{item:g}" for item in value)
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _groups(program: Manual) -> list[tuple[str, list[Parameter]]]:
    return [(title, list(members)) for title, members in itertools.groupby(program.parameters, lambda each: each.group)]


def _help_entry(parameter: Parameter) -> str:
    opening = f"{KINDS[parameter.kind][2]:8}{parameter.name + '=' + default_text(parameter):17} "
    return textwrap.fill(parameter.help, 100, initial_indent=opening, subsequent_indent=" " * 26)


def help_text(program: Manual) -> str:
    entries = [
        f"{title}:\n" * bool(title) + "\n".join(map(_help_entry, members)) for title, members in _groups(program)
    ]
    sections = {
        "NAME": f"{program.name}: {program.summary}",
        "SYNOPSIS": f"{program.name} {program.usage} [key=value ...] [par=file]",
        "DESCRIPTION": program.prose,
        "PARAMETERS": "\n\n".join(entries),
        "EXAMPLE": program.example,
    }
    return "".join(f"{title}\n{textwrap.indent(body, '    ')}\n" for title, body in sections.items() if body)


def _table(parameters: list[Parameter]) -> str:
    rows = [
        f"| `{p.name}={default_text(p)}` | {'output' if p.kind == 'output' else KINDS[p.kind][2]} | "
        f"{p.help.replace('|', '&#124;')} |"
        for p in parameters
    ]
    return "\n".join(["| parameter | type | meaning |", "| --- | --- | --- |", *rows])


def markdown(program: Manual) -> str:
    blocks = [f"## {program.name}", program.summary, f"    {program.name} {program.usage}", program.prose]
    blocks += [f"{title}:\n\n" * bool(title) + _table(members) for title, members in _groups(program)]
    blocks += ["Example:"]
    return "\n\n".join(filter(None, [*blocks, textwrap.indent(program.example, "    ")])) + "\n"


def madagascar_entry(program: Manual, version: str) -> str:
    """Python that enters the program in Madagascar's table, which sfdoc, Flow, CHECKPAR and m8r read."""
    source = f"user/pegleg/M{program.name[2:]}.py"
    defaults = " ".join(f"{p.name}={default_text(p)}" for p in program.parameters)
    comments = f"\n{program.prose}\n\nExample:\n{program.example}\n"
    statements = [
        f"entry = rsf.doc.progs[{program.name!r}] = rsf.doc.rsfprog{(program.name, source, program.summary)!r}"
    ]
    for p in program.parameters:
        words = {"input": "auxiliary input file: ", "output": "auxiliary output file: "}.get(p.kind, "") + p.help
        statements.append(f"entry.par({p.name!r}, rsf.doc.rsfpar{(KINDS[p.kind][2], default_text(p), '', words)!r})")
    for name, words in {"par": "file of more parameters", "datapath": "prefix of output binaries"}.items():
        statements.append(f"entry.par({name!r}, rsf.doc.rsfpar{('string', '', '', words)!r})")
    statements.append(f"entry.version({'Pegleg ' + version!r})")
    statements.append(f"entry.synopsis{(f'{program.name} {program.usage} {defaults}', comments)!r}")
    return "\n".join(statements) + "\n"
