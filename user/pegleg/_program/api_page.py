"""Run as a module, it prints the reference page of the Python API."""

import dataclasses
import inspect
import textwrap
from typing import Any

import pegleg

_OPENING = """# Python reference

Generated from the docstrings by `python -m pegleg._program.api_page > docs/api.md`. `help()` prints the same.
[The Python API](python.md) has what all functions share.
"""
#: The classes that only Pegleg makes, with their public members.
_MEMBERS = {
    "Line": "of_array axes headers geometry with_samples write plot",
    "Clean": "copies findings plot",
    "CleanCopy": "",
    "Model": "multiples findings plot",
    "Result": "primaries removed findings plot",
    "Report": "verdict reasons attenuation kept quality save plot",
}


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def _entry(name: str, value: Any) -> str:
    if name in _MEMBERS:
        members = {each: getattr(value, each, None) for each in _MEMBERS[name].split()}
        calls = {each: _call(each, member) if callable(member) else each for each, member in members.items()}
        listed = (f"{calls[each]}\n{textwrap.indent(inspect.getdoc(members[each]) or '', '    ')}" for each in members)
        return f"## {name}\n\n```text\n" + "\n\n".join([inspect.getdoc(value) or "", *listed]) + "\n```\n"
    if dataclasses.is_dataclass(value):
        call = f"{name}({', '.join(field.name for field in dataclasses.fields(value))})"
    elif isinstance(value, type):
        call = f"{name}({value.__base__.__name__ if value.__base__ else ''})"
    else:
        call = _call(name, value)
    text = textwrap.fill(call, 110, subsequent_indent="    ")
    return f"## {name}\n\n```text\n{text}\n\n{inspect.getdoc(value)}\n```\n"


def reference() -> str:
    names = sorted(dir(pegleg), key=lambda name: (name[0].isupper(), name))
    links = ", ".join(f"[{name}](#{name.lower()})" for name in names) + "\n"
    return "\n".join([_OPENING, links, *(_entry(name, getattr(pegleg, name)) for name in names)])


if __name__ == "__main__":
    print(reference(), end="")
