"""Flow, Plot, Result, Fetch and End for plain SCons, with the signatures of Madagascar's rsf.proj.

    from pegleg.proj import *

    Flow("data true", None, "layermod primaries=${TARGETS[1]}")
    Flow("primaries", "data", "demultiple flat=y")
    Result("compare", "data primaries", "panels ${SOURCES[1]}")
    End()

SideBySideAniso, Overlay and their kin join pictures by Madagascar's vppen.
Names without a dot get .rsf, and programs get their sf. Madagascar's programs work too, where it is
installed. A target is rebuilt when its command, its sources or the code of its method change.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sysconfig
import urllib.request
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import SCons.Script
import SCons.Subst
from SCons.Errors import UserError
from SCons.Script import *  # noqa: F403  (SConstructs expect SCons' own names from here, as from rsf.proj)

from pegleg._io.paths import datapath
from pegleg._io.rsf.writer import binary_name

_PACKAGE = Path(__file__).parent
#: Options of rsf.proj that say only where or in how many pieces a flow runs. Pegleg's programs thread themselves.
_PLACEMENT = {"split", "reduce", "np", "jobmult", "local", "noderotate", "wall"}
#: The ways to join pictures that rsf.proj names, as options of vppen for so many pictures.
_COMBINED: dict[str, Callable[[int], str]] = {
    "SideBySideAniso": lambda count: f"yscale={count} gridnum={count},1",
    "OverUnderAniso": lambda count: f"xscale={count} gridnum=1,{count}",
    "SideBySideIso": lambda count: f"size=r gridnum={count},1",
    "OverUnderIso": lambda count: f"size=r gridnum=1,{count}",
    "TwoRows": lambda count: f"size=r gridnum={(count + 1) // 2},2",
    "TwoColumns": lambda count: f"size=r gridnum=2,{(count + 1) // 2}",
    "Overlay": lambda _: "erase=o",
    "Movie": lambda _: "",
}
_results: list[Any] = []

Names = str | Sequence[str] | None


@functools.cache
def _datapath() -> str:
    """Projects that share a datapath each get a folder in it, since they may well use the same names."""
    shared, here = datapath(), Path.cwd().resolve()
    if not os.path.isabs(shared) or Path(".datapath").exists():
        return shared
    project = f"{shared}{here.name}-{hashlib.sha256(os.fsencode(here)).hexdigest()[:8]}/"
    with contextlib.suppress(OSError):  # the first program then says why
        os.makedirs(project, exist_ok=True)
    return project


@functools.cache
def _environment() -> Any:
    SCons.Script.DefaultEnvironment(tools=[])
    host = os.environ.get("RSFROOT")
    folders = [
        sysconfig.get_path("scripts"),
        *([os.path.join(host, "bin")] if host else []),
        os.environ.get("PATH", os.defpath),
    ]
    return SCons.Script.Environment(
        tools=[], ENV=os.environ | {"PATH": os.pathsep.join(folders), "DATAPATH": _datapath()}
    )


@functools.cache
def _method_code(program: str) -> str:
    """A digest of a main and of the methods that it reaches. The code for files and parameters is left out."""
    found, waiting = {}, [f"M{program[2:]}"]
    while waiting:
        name = waiting.pop()
        path = _PACKAGE / (name.replace(".", "/") + ".py")
        if name not in found and path.is_file():
            text = path.read_text()
            found[name] = "" if name.startswith(("_io", "_program", "_commands")) else text
            if not name.startswith(("_io", "_program")):
                waiting += re.findall(r"pegleg\.([\w.]+)", text)
                waiting += [f"{package}.tuning" for package in re.findall(r"pegleg\.([\w.]+) import tuning", text)]
    return hashlib.sha256(repr(sorted(item for item in found.items() if item[1])).encode()).hexdigest()


def _files(names: Names, suffix: str) -> list[str]:
    listed = names.split() if isinstance(names, str) else [str(name) for name in names or []]
    return [name if "." in os.path.basename(name) else name + suffix for name in listed]


def _pipeline(flow: str, prefix: str | None) -> tuple[str, list[str]]:
    """The flow on one line with its programs prefixed, and those programs. Quoted text is left alone."""
    search, words, programs, expected = _environment()["ENV"]["PATH"], [], [], True
    for word in re.findall(r"""\|\|?|&&|(?:"[^"]*"|'[^']*'|[^\s|&]|&(?!&))+""", flow):
        if expected and "=" not in word:
            if prefix and not word.startswith(prefix) and shutil.which(prefix + word, path=search):
                word = prefix + word
            programs.append(word)
            expected = word in ("sfdottest", "sfconjgrad", "sfomp")  # these run the program that follows
        words.append(re.sub(r"\s*\n\s*", " ", word))
        expected = expected or word in ("|", "||", "&&")
    return " ".join(words), programs


def Flow(
    target: Names,
    source: Names,
    flow: str,
    stdout: int = 1,
    stdin: int = 1,
    rsfflow: int = 1,
    suffix: str = ".rsf",
    prefix: str = "sf",
    src_suffix: str = ".rsf",
    **placement: Any,
) -> Any:
    """Make `target` from `source` by the pipeline `flow`.

    The first source is its stdin unless `stdin` is 0. The first target is its stdout if `stdout` is 1;
    0 discards that, and -1 leaves it alone. Others go by ${SOURCES[1]} and ${TARGETS[1]}.
    """
    if unknown := placement.keys() - _PLACEMENT:
        raise UserError(f"Flow has no option {', '.join(sorted(unknown))}")
    if not flow:
        return None
    environment, sources = _environment(), _files(source, src_suffix)
    command, programs = _pipeline(flow, prefix if rsfflow else None)
    command = (
        ("< $SOURCE " if stdin and sources else "< /dev/null ")
        + command
        + {1: " > $TARGET", 0: " > /dev/null"}.get(stdout, "")
    )
    nodes = environment.Command(_files(target, suffix), sources, command)
    for program in programs:
        if (_PACKAGE / f"M{program[2:]}.py").is_file():
            environment.Depends(nodes, environment.Value(_method_code(program)))
    for node in nodes:
        node.attributes.command = environment.subst(
            command, SCons.Subst.SUBST_RAW, nodes, nodes[0].sources
        ).removeprefix("< /dev/null ")  # type: ignore[attr-defined]
        if node.name.endswith(".rsf"):
            environment.Clean(nodes, os.path.abspath(binary_name(Path(node.abspath).resolve(), _datapath())))
    return nodes


def _picture(
    folder: str, target: str, source: Names, flow: str | None, suffix: str | None, options: dict[str, Any]
) -> Any:
    if flow is None:  # Result("name", "flow") plots name.rsf
        source, flow = target, str(source)
    vppen = options.pop("vppen", None)
    options.pop("view", None)  # rsf.proj shows such a picture on the screen; here it is only made
    if flow.strip() in _COMBINED:
        layout = _COMBINED[flow.strip()](len(_files(source, ".vpl")))
        flow, suffix = f"vppen {layout} vpstyle=n $SOURCES" + f" {vppen}" * bool(vppen), suffix or ".vpl"
        options |= {"src_suffix": ".vpl", "stdin": 0, "rsfflow": 0}
    if suffix is None:
        drawn = _pipeline(flow, "sf")[1][-1:] == ["sfpanels"]
        suffix = ".vpl" if not drawn else ".pdf" if "format=pdf" in flow else ".png"
    return Flow(os.path.join(folder, target), source, flow, suffix=suffix, **options)


def Plot(target: str, source: Names, flow: str | None = None, suffix: str | None = None, **options: Any) -> Any:
    """A `Flow` that makes a picture: .png or .pdf from sfpanels, else .vpl."""
    return _picture("", target, source, flow, suffix, options)


def Result(target: str, source: Names, flow: str | None = None, suffix: str | None = None, **options: Any) -> Any:
    """A `Plot` in the folder Fig."""
    nodes = _picture("Fig", target, source, flow, suffix, options)
    _results.extend(nodes)
    return nodes


def Fetch(
    files: Names, dir: str, private: object = None, server: str | None = None, top: str = "data", **_: Any
) -> Any:
    """Bring `files` from `server`/`top`/`dir`: by default from RSF_DATASERVER, else from Madagascar's data server.

    With server="local" they are links to `top`/`dir` on this machine.
    """
    if private:
        raise UserError("Fetch cannot log in to a private server; put the files in the folder yourself")
    server = server or os.environ.get("RSF_DATASERVER", "https://ahay.org")

    def fetch(target: list[Any], source: list[Any], env: Any) -> None:
        path = Path(str(target[0]))
        try:
            if server == "local":
                return path.symlink_to(Path(top, dir, path.name).resolve(strict=True))
            address = "/".join(filter(None, [server, top, dir, path.name]))
            with urllib.request.urlopen(address) as remote, path.open("wb") as local:
                shutil.copyfileobj(remote, local)
        except (OSError, ValueError) as error:
            path.unlink(missing_ok=True)
            raise UserError(f"cannot fetch {path.name} from {server}: {error}") from None

    origin, action = _environment().Value((server, top, dir)), SCons.Script.Action(fetch, "fetching $TARGET")
    return [node for name in _files(files, "") for node in _environment().Command(name, origin, action)]


def End(**_: Any) -> None:
    """Close the flows. `scons results` then builds only the results and what they need.

    The keywords of rsf.proj's End concern its papers, and are ignored.
    """
    _environment().Alias("results", _results)
