"""What a user may say in place of what preprocessing and prediction would find."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pegleg._core.checks import as_sizes, require, require_at_least, require_choice, require_positive
from pegleg._core.units import LengthUnit
from pegleg._geometry.recording import Recording
from pegleg._preprocessing.given_water_bottom import GivenWaterBottom

#: The most lengths of the record that sound can be believed to take across the spread.
_MOST_RECORDS = 20


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user gives in place of what would be found, by the parameters' names. None leaves it to the data."""

    v0: float | None = None
    side: str | None = None
    despike: bool = True
    deswell: bool = True
    flo: float | None = None
    bad: int | Sequence[int] | None = None
    balance: bool = True
    direct: bool | None = None
    floor: float | None = None
    t0: float | None = None
    tpow: float | None = None
    guard: bool = True
    zs: float | None = None
    zr: float | None = None
    envelope: bool | None = None
    #: From bottom=, or from saved findings.
    water_bottom: GivenWaterBottom | None = None

    def __post_init__(self) -> None:
        require_positive(v0=self.v0)
        require_at_least(0, flo=self.flo, floor=self.floor, zs=self.zs, zr=self.zr)
        require(
            (self.zs is None) == (self.zr is None), "give both zs= and zr=, or neither; 0 stands for deghosted data"
        )
        require_choice("side", self.side or "behind", ("behind", "ahead"))
        require(self.tpow is None or abs(self.tpow) <= 4, f"tpow={self.tpow} must be from -4 to 4")
        require(self.floor is None or not self.water_bottom, "give floor= or bottom=, not both")
        self.bad_channels()

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> "Overrides":
        return cls(**{field.name: values[field.name] for field in fields(cls) if field.name in values})

    def require_none_for_prediction(self) -> None:
        for name in ("side", "flo", "bad", "direct", "floor", "t0", "tpow", "zs"):
            require(
                getattr(self, name) is None,
                f"{name}= applies only to the built-in prediction; drop either it or noise=",
            )

    def require_none_for_a_section(self) -> None:
        """Refuse what would have no effect on such data."""
        for name in ("side", "bad", "direct", "zs", *("flo", "tpow") * bool(self.envelope)):
            what = "envelopes" if self.envelope else "a single-channel section"
            require(not getattr(self, name), f"{name}= has no meaning for {what}; drop it")

    def in_metres(self, unit: LengthUnit) -> "Overrides":
        """Convert the lengths and the velocity, which the user gives in the `unit` of the input."""
        lengths = {name: value * unit.metres for name in ("v0", "zs", "zr") if (value := getattr(self, name))}
        if (bottom := self.water_bottom) and bottom.are_depths:
            bottom = replace(bottom, values=bottom.values * unit.metres)
        return replace(self, **lengths, water_bottom=bottom)

    def require_units(self, recording: Recording) -> None:
        """Refuse what can only have been meant in another unit than the input's."""
        time, geometry, unit = recording.time, recording.geometry, recording.unit
        end, farthest = time.o + time.n * time.d, float(np.abs(geometry.offsets).max()) / unit.metres
        for name, value in (("floor", self.floor), ("t0", self.t0)):
            require(
                abs(value or 0) < max(end, -time.o),
                f"{name}={value or 0:g} is past the record's end at {end:g} s; give it in seconds",
            )
        if (given := self.water_bottom) and not given.are_depths:
            latest = given.values.max()
            require(
                latest < end,
                f"the water bottom is given at {latest:g} s, past the record's end at {end:g} s; "
                "if it is in milliseconds, say so in the table's heading",
            )
        if self.v0 and farthest and not geometry.is_section:
            crossing = farthest / self.v0
            require(
                2 * time.d < crossing < _MOST_RECORDS * time.n * time.d,
                f"v0={self.v0:g} would take {crossing:.3g} s to the farthest offset, {farthest:g}; "
                f"give it in {unit.name or 'the unit of the offsets'} per second",
            )

    def depths(self) -> tuple[float, float] | None:
        return None if self.zs is None or self.zr is None else (self.zs, self.zr)

    def bad_channels(self) -> tuple[int, ...] | None:
        """0 names no channel."""
        return None if self.bad is None else tuple(filter(None, as_sizes(self.bad, "bad", 10000, 0)))
