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


def _entry(name: str, value: Any) -> str:
    if dataclasses.is_dataclass(value):
        call = f"{name}({', '.join(field.name for field in dataclasses.fields(value))})"
    elif isinstance(value, type):
        call = f"{name}({value.__base__.__name__ if value.__base__ else ''})"
    else:
        signature = inspect.signature(value)
        bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
        call = f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"
    text = textwrap.fill(call, 110, subsequent_indent="    ")
    return f"## {name}\n\n```text\n{text}\n\n{inspect.getdoc(value)}\n```\n"


def reference() -> str:
    names = sorted(dir(pegleg), key=lambda name: (name[0].isupper(), name))
    links = ", ".join(f"[{name}](#{name.lower()})" for name in names) + "\n"
    return "\n".join([_OPENING, links, *(_entry(name, getattr(pegleg, name)) for name in names)])


if __name__ == "__main__":
    print(reference(), end="")
