"""The two forms in which traces come, and what a user may say of their geometry."""

from collections.abc import Callable
from dataclasses import dataclass

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require
from pegleg._survey.headers import Headers
from pegleg._survey.recording import Reader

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
    unit: str = ""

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
    unit: str = ""


InputTraces = Cube | TraceFile


@dataclass(frozen=True, kw_only=True)
class GeometryOverrides:
    """The parameters of these names. A `Cube` has the last five in its tables already."""

    flat: bool = False
    repair: bool = True
    section: bool | None = None
    ds: float | None = None
    ox: float | None = None
    dx: float | None = None
    offset: Array | None = None
    key_is_given: bool = False


def names_shots(axis: Axis) -> bool:
    return axis.label.lower().startswith(("shot", "source"))


def require_positions(axis: Axis, remedy: str) -> None:
    """Refuse an axis 3 that only numbers the gathers, as it does in RSF or an array that came from SEG-Y or SU."""
    require(
        axis.n == 1 or axis.unit or axis.label not in _HEADER_KEYS,
        f"axis 3 numbers the gathers by {axis.label}, and does not give their positions; {remedy}",
    )
