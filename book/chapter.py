"""What the chapters share: the size of the survey, the modelled line, scores and captions."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from folders import SIZE, scons
from SCons.Errors import UserError
from SCons.Script import ARGUMENTS, Action, Command, Dir, GetOption, Value

from pegleg.proj import End, Flow, Result


@dataclass(frozen=True)
class Survey:
    """Metres and seconds. Shots are two receiver intervals apart, as in Sigsbee2B."""

    cell: float
    nz: int
    nx: int
    shots: int
    channels: int
    near: float
    interval: float
    nt: int
    dt: float
    freq: float

    def x(self, fraction: float) -> str:
        return f"{fraction * self.nx * self.cell:g}"

    def z(self, fraction: float) -> str:
        return f"{fraction * self.nz * self.cell:g}"

    def t(self, fraction: float) -> str:
        return f"{fraction * self.nt * self.dt:g}"

    @property
    def first_multiple(self) -> float:
        """Its earliest time."""
        return 4 * 0.21 * self.nz * self.cell / 1500

    def shot(self, number: int) -> str:
        return f"{float(self.x(0.01)) + 2 * number * self.interval:g}"

    def offset(self, channel: int) -> str:
        return f"{self.near + channel * self.interval:g}"

    @property
    def streamer(self) -> str:
        return (
            f"ds={2 * self.interval:g} ox={self.near:g} dx={self.interval:g} dt={self.dt:g} freq={self.freq:g} "
            f"zs={self.cell:g} zr={self.cell:g}"
        )


SURVEYS = {
    "small": Survey(25, 192, 320, 64, 48, 100, 50, 350, 0.016, 6),
    "default": Survey(10, 480, 800, 160, 120, 100, 20, 700, 0.008, 15),
    "sigsbee": Survey(7.62, 1201, 3201, 496, 348, 0, 22.86, 1500, 0.008, 20),
}
if SIZE not in SURVEYS:
    raise UserError(f"SIZE={SIZE} is not one of {', '.join(SURVEYS)}")
survey = SURVEYS[SIZE]
#: The other lines have the dense shots that their papers need. The small book samples them this many times as coarsely.
COARSE = 2 if SIZE == "small" else 1


def dense_earth(kind: str, depth: int, length: int) -> str:
    """Sizes are in metres."""
    cell = 10 * COARSE
    return f"saltmod kind={kind} nz={depth // cell} nx={length // cell} dz={cell} dx={cell}"


def dense_shots(shots: int, channels: int, samples: int) -> str:
    """The counts are those of the default size, at which shots and channels are 12.5 m apart."""
    counts = f"ns={shots // COARSE} nx={-(-channels // COARSE)} nt={samples // COARSE}"
    steps = f"ds={12.5 * COARSE:g} dx={12.5 * COARSE:g} dt={0.008 * COARSE:g}"
    return f"fsmod {counts} {steps} freq={15 / COARSE:g} zs={10 * COARSE} zr={10 * COARSE}"


#: Migrates the first source through the velocity in the second.
MIGRATE = f"dsrmig velocity=${{SOURCES[1]}} fmax={2.2 * survey.freq:g}"
MIGRATE_DENSE = f"dsrmig velocity=${{SOURCES[1]}} fmax={33 / COARSE:g}"
#: The Radon transform of the basin's angle gathers, and the depths at which those hold multiples and are scored.
RADON, BASIN_DEEP = "apexradon qmin=-40 qmax=800 start=1000", "crop min1=1100 max1=1800"
#: Windows below the first multiple, in time and in depth, where scores are taken.
LATE, DEEP = f"crop min1={survey.first_multiple:g}", f"crop min1={survey.z(0.63)}"
#: The places of angle gathers.
BESIDE_SALT, UNDER_SALT = survey.x(0.22), survey.x(0.37)
#: A close-up of four images.
UNDER_THE_SALT = f"min1={survey.z(0.62)} min2={survey.x(0.24)} max2={survey.x(0.6)} columns=2 height=7 pclip=93"
DEFAULT = "Pegleg's default"
#: Guitton's own sizes; then 2-D and 3-D filters in equal patches, with a 2-D one of as many taps as the control.
PEFS = {
    "paper2d": "a=15,3 w=16,8",
    "paper3d": "a=15,3,3 w=16,8,5",
    "pef2d": "a=15,5 w=16,8",
    "pef3d": "a=15,3,3 w=16,8,1",
    "control": "a=15,8 w=16,8",
}
_figures: list[dict[str, object]] = []


def Line(names: str) -> list[str]:
    """The paths of files of the shared line, which are built first if need be."""
    files = [f"{name}.rsf" for name in names.split()]
    if not GetOption("clean") and not ARGUMENTS.get("LINE_READY") and scons(Path("../line"), *files):
        raise UserError("the shared line failed to build")
    return [f"../line/{file}" for file in files]


def Spitz(name: str, data: str, model: str, sizes: str, eps: float) -> None:
    """Guitton's equation (7), with the multiples' filters N, and with the filters of N d for the primaries."""
    Flow(name, [data, model], f"pefsep method=spitz noise=${{SOURCES[1]}} {PEFS[sizes]} eps={eps:g}")


def Score(name: str, estimate: str, truth: str, prepare: str | None = None) -> str:
    """Measure `estimate` against `truth`, both after the flow `prepare`, into <name>.json."""
    if prepare:
        Flow(f"{name}-truth", truth, prepare)
        Flow(f"{name}.json", [estimate, f"{name}-truth"], prepare + " | sepqc truth=${SOURCES[1]}")
    else:
        Flow(f"{name}.json", [estimate, truth], "sepqc truth=${SOURCES[1]}")
    return name


def Figure(sources: str | list[str], options: str, caption: str, scores: dict[str, str] | None = None) -> None:
    """The paper's next figure: `sources` as panels. `scores` gives a label to each of some `Score`s."""
    count = len(sources.split() if isinstance(sources, str) else sources)
    others = f"${{SOURCES[1:{count}]}}" if count > 1 else ""
    (picture,) = Result(f"figure{len(_figures) + 1}", sources, f"panels {others} {options}")
    _figures.append({"file": str(picture), "caption": " ".join(caption.split()), "scores": scores or {}})


def EndChapter(title: str = "", paper: str = "") -> None:
    """Write chapter.json: the figures, and how every file was made."""
    steps = {}
    for folder in (Dir("."), Dir("Fig")):
        for node in folder.entries.values():
            if hasattr(node.attributes, "command"):
                steps[str(node)] = {
                    "command": node.attributes.command.replace(str(Path.cwd().parent), ".."),
                    "sources": [os.path.relpath(s.abspath) for s in node.sources],
                }
    text = json.dumps({"title": title, "paper": paper, "size": SIZE, "figures": _figures, "steps": steps}, indent=1)

    def write(target, source, env):
        Path(str(target[0])).write_text(source[0].read())

    Command("chapter.json", Value(text), Action(write, "Describing the chapter in $TARGET"))
    End()
