"""How a program declares its parameters, and how their text is read."""

import contextlib
import difflib
import itertools
import os
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pegleg._core import workspace
from pegleg._core.checks import InputError, require
from pegleg._io.rsf.header import assignments, parse_number, parse_whole, unquoted
from pegleg._io.tables import text_of

#: Madagascar and its wrappers give these to any program.
GENERIC = ("datapath", "tmpdatapath", "out", "--out", "head", "--readwrite", "icpu", "ncpu", "split", "join")
#: sfdottest and sfconjgrad hand their own parameters on to the operator.
FROM_SOLVERS = ("mod", "dat", "niter", "x0", "mwt", "known", "eps")


def _parse_bool(text: str) -> bool:
    try:
        return {"y": True, "yes": True, "1": True, "true": True, "n": False, "no": False, "0": False, "false": False}[
            text.lower()
        ]
    except KeyError:
        raise ValueError(text) from None


def _listed(parse: Callable[[str], Any]) -> Callable[[str], tuple[Any, ...]]:
    def parse_list(text: str) -> tuple[Any, ...]:
        values: list[Any] = []
        for word in text.split(","):
            repeat = re.fullmatch(r"([0-9]{1,3})[*x](.+)", word) if parse is not _parse_text else None  # 3*5 is 5,5,5
            values += [parse(repeat[2])] * int(repeat[1]) if repeat else [parse(word)]
        return tuple(values)

    return parse_list


def _parse_text(text: str) -> str:
    if not text or "\0" in text:
        raise ValueError(text)
    return text


def _parse_files(text: str) -> tuple[str, ...]:
    """The name of a file that exists stands whole, even if it holds commas."""
    return (text,) if os.path.exists(text) else _listed(_parse_text)(text)


#: For each kind: how to read it, what to call it in a refusal, and its type in sfdoc.
KINDS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "int": (parse_whole, "a whole number", "int"),
    "ints": (_listed(parse_whole), "whole numbers with commas between", "ints"),
    "float": (parse_number, "a number", "float"),
    "floats": (_listed(parse_number), "numbers with commas between", "floats"),
    "bool": (_parse_bool, "y or n", "bool"),
    "string": (_parse_text, "a word", "string"),
    "text": (str, "text", "string"),
    "input": (_parse_text, "a file name", "file"),
    "inputs": (_parse_files, "file names with commas between", "strings"),
    "output": (_parse_text, "a file name", "file"),
}


@dataclass(frozen=True)
class Parameter:
    """A `name=value`. The function's argument of the same name gives its default, and its help if it has none."""

    kind: str
    name: str
    help: str = ""
    default: Any = None
    #: The heading under which the help lists it.
    group: str = ""

    def parse(self, text: str) -> Any:
        read, wanted, _ = KINDS[self.kind]
        try:
            return read(text)
        except ValueError:
            raise InputError(f"{self.name}={text} must be {wanted}") from None


@dataclass(frozen=True)
class Group:
    """A heading in the help, for the parameters that follow it."""

    title: str


def kind_of(annotation: Any) -> str:
    """The kind of parameter that gives an argument of this type."""
    kinds = {int: "int", float: "float", bool: "bool", Sequence[int]: "ints", Sequence[float]: "floats"}
    choices = typing.get_args(annotation) if isinstance(annotation, types.UnionType) else (annotation,)
    return max((kinds[choice] for choice in choices if choice in kinds), key=len, default="string")


def _lacks_equals(line: str, known: Mapping[str, Parameter]) -> str | None:
    """The parameter that a line names, with a value after it but no =. Other words are prose, as in Madagascar."""
    words = line.replace(":", " ").split()
    for name, value in itertools.pairwise(words):
        if (parameter := known.get(name.lstrip("-").lower())) and "=" not in value:
            with contextlib.suppress(InputError):
                parameter.parse(value)
                if len(words) == 2 or KINDS[parameter.kind][2] not in ("string", "strings", "file"):
                    return parameter.name
    return None


def _from_file(path: str, known: Mapping[str, Parameter], within: tuple[Path, ...]) -> list[tuple[str, str]]:
    """The assignments of a parameter file. A # starts a comment."""
    require(Path(path).resolve() not in within, f"par={path} includes itself")
    text = text_of(path, f"par={path}")
    pairs: list[tuple[str, str]] = []
    for number, line in enumerate(text.splitlines(), 1):
        line = re.sub(r'("[^"]*")|(?<!\S)#.*|\\\s*$', lambda match: match[1] or "", line)
        bare, where = re.sub(r""""[^"]*"|(?<==)'[^']*'""", "x", line), f"par={path}, line {number}, has"
        loose = re.search(r"(?<!\S)=|=[ \t]+[^\s=]+(?!\S)|,[ \t]+[0-9]", bare)
        require(not loose, f"{where} a space inside a key=value: {line.strip()}")
        name = _lacks_equals(bare, known)
        require(not name, f"{where} no = after {name}: {line.strip()}; write {name}=value, or # before a comment")
        # Lines of prose pass, as they do in Madagascar.
        left_over = re.search(r"=\S*\s+[^\s=]+(?!\S)|^\s*[-+.,]*[0-9][^\s=]*(?!\S)", bare)
        require(
            not left_over,
            f"{where} a word that belongs to no key: {line.strip()}; put commas in a list, or # before a comment",
        )
        pairs += assignments(line)
    return _expanded(pairs, known, (*within, Path(path).resolve()))


def _expanded(
    pairs: list[tuple[str, str]], known: Mapping[str, Parameter], within: tuple[Path, ...] = ()
) -> list[tuple[str, str]]:
    return [
        pair for key, value in pairs for pair in (_from_file(value, known, within) if key == "par" else [(key, value)])
    ]


def parse_arguments(
    words: Sequence[str], declared: Sequence[Parameter], passing: Sequence[str] = GENERIC
) -> tuple[dict[str, Any], list[str]]:
    """The values given, the last of each winning, and the words that have no `=`."""
    known = {parameter.name: parameter for parameter in (*declared, Parameter("bool", "--dryrun"))}
    pairs = [(key, unquoted(value)) for key, equals, value in (word.partition("=") for word in words) if equals]
    values = {}
    for key, text in dict(_expanded(pairs, known)).items():
        if key not in known and key not in passing:
            # An output is never suggested: the user's word may name a file that it would overwrite.
            safe = [name for name, each in known.items() if each.kind != "output"]
            nearest = difflib.get_close_matches(key.lstrip("-").lower(), safe, 1, 0.6)
            advice = f"did you mean {nearest[0]}=?" if nearest else "--help lists them"
            raise InputError(f"unknown parameter {key}=; {advice}")
        values[key] = known[key].parse(text) if key in known else text
    return values, [word for word in words if "=" not in word]


COMMON = (
    Parameter("int", "threads", "threads to use; by default OMP_NUM_THREADS, else the CPUs that the process may use"),
    Parameter("bool", "verb", "print the defaults that were derived from the data", False),
)
FORMAT = Parameter("string", "format", "rsf, segy or su; by default that of the input, else rsf")
STAMP = Parameter("bool", "stamp", "SEG-Y: add the command to the blank cards of the output's text header", False)
TRACE_INPUT = (
    Parameter("string", "key", "SEG-Y and SU: the header that marks gathers, or none; by default fldr or cdp"),
    Parameter("float", "dt", "SEG-Y and SU: the sample interval in seconds, where the headers lack it or disagree"),
    Parameter(
        "string",
        "samples",
        "SEG-Y and SU: ibm, ieee, double, int8, int16 or int32, or the byte order big or little; by default found",
    ),
    Parameter(
        "string",
        "fields",
        "SEG-Y and SU: headers that lie in other bytes, as sx:181,sy:185:f4; types are i2, i4, i8, f4, f8 and ibm",
    ),
    Parameter(
        "string",
        "head",
        "RSF: the file of trace headers from sfsegyread, which makes the data read as SEG-Y; "
        "by default the one that the data name, or none",
    ),
    Parameter("string", "tfile", "the same as head="),
)
OFFSETS = (
    Parameter("float", "ox", "first offset of each gather, in place of the input's"),
    Parameter("float", "dx", "offset interval, in place of the input's"),
)
SHOT_INTERVAL = Parameter(
    "float", "ds", "shot interval in place of the input's; negative if shots advance toward negative offsets"
)
CLUSTER = (
    Parameter("int", "workers", "run the blocks on a local Dask cluster of this many processes"),
    Parameter("string", "scheduler", "run the blocks on the Dask cluster at this address"),
)
MEMORY = Parameter("float", "memory", "GB of memory to keep within; the rest goes to scratch files", workspace.MEMORY)
#: For a program that streams gathers.
STREAMING = (FORMAT, *TRACE_INPUT, *CLUSTER)
PAIR = Parameter("bool", "pair", "SEG-Y and SU: check that the headers of the other inputs match the data's", True)

NOISE = Parameter("input", "noise")
MASK = Parameter("input", "mask", "0 where the data must pass unchanged, 1 elsewhere; may be one gather for all")
REMOVED = Parameter("output", "removed", "what was removed: the data less the primaries")
TRUTH = Parameter("input", "truth", "the true primaries, for a score")
REPORT = Parameter("output", "report", "a self-contained HTML page that shows the quality of the result")
JSON = Parameter("output", "json", "the numbers of the report, for scripts")
QUALITY = TRUTH, REPORT, JSON
PICKS = Parameter("output", "picks", "the stacking velocities that were used, as a table that velocity= takes")
#: To test on a few shots, and to carry what was found to the line and to the next.
REPEATING = (
    Parameter(
        "floats", "shots", "first,last: process only these shots, by record number, or for RSF by position on axis 3"
    ),
    Parameter("output", "findings", "JSON with the settings and all that was found, to read, edit and give to use="),
    Parameter("input", "use", "saved findings to apply; another line takes only the settings and the acquisition"),
    Parameter("string", "keep", "a folder in which each stage is kept, so that a later run starts from there"),
)
PREDICTION = (
    Group("Geometry, where the input's is missing or wrong"),
    "flat section",
    Parameter("input", "offset"),
    *OFFSETS,
    SHOT_INTERVAL,
    Parameter("input", "position", "RSF: the position of each shot, in place of axis 3"),
    Parameter("bool", "fixed", "RSF: axis 2 is the receiver's position, not its offset", False),
    "repair side",
    Group("3-D surveys, whose layout is found from the coordinates"),
    Parameter(
        "inputs", "neighbours", "the files of other sail lines, which serve only to predict the data's multiples"
    ),
    Parameter("int", "cables", "the number of cables, which share a shot's channels equally and in turn"),
    Parameter("int", "sources", "the number of sources, which fire in turn by the record number"),
    Parameter("ints", "lines", "the record number of each sail line's first shot"),
    Group("Noise that is kept out of the estimate"),
    "despike deswell flo bad balance direct",
    Group("In place of what would be found in the data"),
    "floor",
    Parameter(
        "string",
        "bottom",
        "the water bottom for each shot: a text table of shots and times, or headers to use their water depths",
    ),
    "v0 t0 tpow zs zr envelope guard",
)
#: For a program that takes each gather of a marine line alone.
GATHERS = (
    Group("In place of what would be found in the data"),
    "flat section v0 floor",
    Parameter("input", "offset"),
    *OFFSETS,
    SHOT_INTERVAL,
)
FILES_AND_MACHINE = Group("Files and the machine")
VELOCITIES = "stacking velocities: auto, pairs of time and velocity, a text table of picks, or RSF"
EXTRAPOLATION = (Parameter("input", "velocity"), "nref fmax")
