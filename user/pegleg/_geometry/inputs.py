"""The two forms in which traces come, and what a user may say of their geometry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require, require_at_least
from pegleg._core.units import LengthUnit
from pegleg._geometry.headers import Headers
from pegleg._geometry.recording import Reader

_HEADER_KEYS = ("fldr", "ep", "cdp", "tracl", "tracr", "tracf")


@dataclass(frozen=True, kw_only=True)
class Cube:
    """An array or an RSF file, whose `offsets` are (gathers, traces). Each line in it has `line_length` gathers.

    `positions` place the shots of one line or of all, and are not needed for gathers that are taken alone.
    """

    read: Reader
    time: Axis
    offsets: Array
    positions: Array | None
    line_length: int
    unit: LengthUnit = LengthUnit()

    @property
    def count(self) -> int:
        return self.offsets.size


@dataclass(frozen=True, kw_only=True)
class TraceFile:
    """A file of `count` traces with headers. The arrays have a value for each live one, which `numbers` finds."""

    read: Reader
    time: Axis
    count: int
    numbers: Array
    headers: Headers
    #: SEG-Y's code for the unit of the coordinates.
    counit: Array
    #: The samples by which each trace starts later than `time`; None if all start together.
    delays: Array | None = None
    #: The header that divides the file into `gather_count` gathers, each trace's gather, and its place in that.
    key: str | None = None
    gather_count: int = 1
    gathers: Array
    places: Array | None = None
    #: The traces in each gather, if all have the same number.
    fold: int | None = None
    #: For the traces of one gather, their offsets as exactly as the headers give them.
    gather_offsets: Callable[[Array], Array]
    towing_depths: tuple[float, float] | None = None
    #: Each receiver's depth under the sea surface; 0 where the headers give none.
    receiver_depths: Array
    is_on_the_sea_floor: bool = False
    unit: LengthUnit = LengthUnit()
    #: Whether it was `joined` from several, so that its gathers and places describe only the first.
    is_joined: bool = False


InputTraces = Cube | TraceFile


@dataclass(frozen=True, kw_only=True)
class GeometryOverrides:
    """The parameters of these names. A `Cube` has `ds`, `ox`, `dx` and `offset` in its tables already."""

    flat: bool = False
    repair: bool = True
    section: bool | None = None
    ds: float | None = None
    ox: float | None = None
    dx: float | None = None
    offset: Array | None = None
    key_is_given: bool = False
    cables: int | None = None
    sources: int | None = None
    #: The number of each sail line's first shot.
    lines: Sequence[int] | None = None

    def __post_init__(self) -> None:
        require_at_least(1, cables=self.cables, sources=self.sources)

    @property
    def allows_survey(self) -> bool:
        """Whether the data may be a 3-D survey. They may not if the user has described a 2-D geometry."""
        return not (self.flat or self.section) and all(
            each is None for each in (self.ds, self.ox, self.dx, self.offset)
        )


def names_shots(axis: Axis) -> bool:
    return axis.label.lower().startswith(("shot", "source", "fldr", "ep"))


def require_positions(axis: Axis, remedy: str) -> None:
    """Refuse an axis 3 that only numbers the gathers, as it does in RSF or an array that came from SEG-Y or SU."""
    require(
        axis.n == 1 or axis.unit or axis.label not in _HEADER_KEYS,
        f"axis 3 numbers the gathers by {axis.label}, and does not give their positions; {remedy}",
    )


def joined(files: Sequence[TraceFile]) -> TraceFile:
    """One file whose traces are numbered through all of these, as far as a survey needs that."""
    first, starts = files[0], np.cumsum([0, *(file.count for file in files)])
    require(
        all(file.time == first.time and file.unit == first.unit for file in files),
        "the files of neighbours= must have the samples, the start and the unit of the data",
    )

    def read(numbers: Array) -> Array:
        traces, owners = (
            np.empty((len(numbers), first.time.n), np.float32),
            np.searchsorted(starts, numbers, "right") - 1,
        )
        for k in np.unique(owners):
            traces[owners == k] = files[k].read(numbers[owners == k] - starts[k])
        return traces

    delays = [np.zeros(len(file.numbers)) if file.delays is None else file.delays for file in files]
    return replace(
        first,
        read=read,
        count=int(starts[-1]),
        numbers=np.concatenate([start + file.numbers for start, file in zip(starts, files, strict=False)]),
        headers=Headers(*map(np.concatenate, zip(*(vars(file.headers).values() for file in files), strict=True))),
        counit=np.concatenate([file.counit for file in files]),
        receiver_depths=np.concatenate([file.receiver_depths for file in files]),
        delays=None if all(file.delays is None for file in files) else np.concatenate(delays),
        is_joined=True,
    )
