"""Units of length. The job works in metres, and only what the user gives or reads is in the unit of the input."""

from dataclasses import dataclass

#: The metres in each unit of length.
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8}
#: Sound in the sea, in m/s.
WATER_VELOCITY = 1500.0
#: The same in s/m.
SEA_SLOWNESS = 1 / WATER_VELOCITY
#: The share by which a measured slowness may differ from the sea's.
_LIKE_WATER = 0.3
#: A speed below this is in kilometres, or thousands of feet, to the second.
_KILO = 30
#: No stacking velocity at sea starts faster in m/s, and none starts slower in ft/s.
_FASTEST_TOP = 4400


def unit_of_water(slowness: float, tolerance: float = _LIKE_WATER) -> str:
    """Name the unit in which this is about the slowness of sea water; an empty text if there is none."""
    return next((name for name, size in METRES.items() if abs(slowness / size / SEA_SLOWNESS - 1) < tolerance), "")


def unit_of_speed(speed: float, system: str = "") -> str:
    """Name the unit in which this can be the speed of sound near the sea floor. The `system`, m or ft, may be known."""
    is_kilo = bool(speed < _KILO)
    system = system or ("ft" if speed * 1000**is_kilo > _FASTEST_TOP else "m")
    return "k" * is_kilo + system


@dataclass(frozen=True)
class LengthUnit:
    """The unit of an input's offsets, and of its user's parameters. The `name` is empty while it is not known."""

    name: str = ""
    metres: float = 1.0

    @classmethod
    def named(cls, name: str) -> "LengthUnit":
        """A unit that is not named is taken for the metre."""
        return cls(name, METRES[name]) if name in METRES else cls()

    def __str__(self) -> str:
        return self.name or "offset units"

    def length(self, metres: float, digits: int = 4) -> str:
        """Write a length in this unit, rounded to so many significant digits."""
        return f"{float(f'{metres / self.metres:.{digits}g}'):g} {self}"

    def speed(self, slowness: float) -> str:
        return f"{self.length(1 / slowness)}/s"

    @property
    def apparent_sea_slownesses(self) -> list[float]:
        """The slowness that the sea seems to have when lengths are read in this unit, for each possible true unit."""
        return [SEA_SLOWNESS * size / self.metres for size in METRES.values()]

    def by_the_water(self, slowness: float) -> "LengthUnit":
        """Return the true unit of lengths that were read in this one, and then gave the water this slowness.

        A modelled sea may have any speed. It names no unit, but is scaled as the user's stacking velocities will be.
        """
        if name := unit_of_water(slowness * self.metres):
            return self.named(name)
        return self if self.name or not slowness else LengthUnit("", METRES[unit_of_speed(1 / slowness / self.metres)])
