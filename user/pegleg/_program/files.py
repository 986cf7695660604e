"""Any program on files, from Python. It runs as a process of its own, which bounds its memory."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pegleg._program.catalogue import names
from pegleg._core.checks import FINDING, InputError, log, require
from pegleg._io.arrays import format_named_by


@dataclass(frozen=True, kw_only=True)
class Processed:
    """The `messages` that a program gave, its `findings` as `use=` takes them, and the `quality` of its report.

    The last two are None if the program has none; the quality is that of `json=`, and comes with `report=` too.
    """

    messages: list[str]
    findings: dict[str, Any] | None
    quality: dict[str, Any] | None


def _word(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "y" if value else "n"
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(_word, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _run(name: str, words: list[str], source: Path, output: Path) -> list[str]:
    """Run a program, and return its messages. They also go to the logger as they come."""
    messages = []
    command = [sys.executable, "-m", f"pegleg.M{name}", *words]
    with (
        source.open("rb") as data,
        output.open("wb") as result,
        subprocess.Popen(command, stdin=data, stdout=result, stderr=subprocess.PIPE, text=True) as process,
    ):
        for line in process.stderr or ():
            messages.append(line.rstrip("\n").removeprefix(f"sf{name}: "))
            if messages[-1].startswith("warning: "):
                log.warning("%s", messages[-1].removeprefix("warning: "))
            else:
                log.log(FINDING, "%s", messages[-1])
    if process.returncode:
        is_refusal = process.returncode == 1 and messages
        raise InputError(messages[-1] if is_refusal else f"sf{name} ended with status {process.returncode}")
    return messages


def process(
    program: str, source: str | os.PathLike[str], target: str | os.PathLike[str], **parameters: Any
) -> Processed:
    """Run one of the programs from file to file, with the headers kept and within its `memory`.

    Args:
        program: its name, such as "demultiple"
        source: the SEG-Y, SU or RSF file that it reads
        target: the file that it writes, whole or not at all, in the format that the name ends with
        parameters: the program's; `use` also takes the `findings` of an earlier result

    Returns:
        A `Processed`: what the program said and found.
    """
    name, source, target = program.removeprefix("sf"), Path(source), Path(target)
    require(name in names(), f"there is no program {program}; the programs are {', '.join(names())}")
    require(source.is_file(), f"cannot read {source}: no such file")
    require(not (target.exists() and target.samefile(source)), f"{target} is also the input; name another file")
    require(target.parent.is_dir(), f"cannot write {target}: no such folder")
    known = {each.name for each in import_module(f"pegleg.M{name}").program.parameters}
    values = {key: value for key, value in parameters.items() if value is not None}
    with tempfile.TemporaryDirectory(prefix=".pegleg-", dir=target.parent) as scratch:
        folder = Path(scratch)
        if isinstance(values.get("use"), Mapping):
            (folder / "use").write_text(json.dumps(values["use"]))
            values["use"] = folder / "use"
        if "format" in known and (wanted := format_named_by(target)):
            values.setdefault("format", wanted)
        if "findings" in known and "noise" not in values:
            values.setdefault("findings", folder / "findings")
        if "json" in known and ("report" in values or name == "sepqc"):
            values.setdefault("json", folder / "json")
        output = folder / f"output{target.suffix}"
        messages = _run(
            name, [*(f"{key}={_word(value)}" for key, value in values.items()), "--out=stdout"], source, output
        )
        output.replace(target)
        findings, quality = (
            json.loads(Path(values[k]).read_text()) if k in values else None for k in ("findings", "json")
        )
    return Processed(messages=messages, findings=findings, quality=quality)
