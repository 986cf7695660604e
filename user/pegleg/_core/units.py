"""Units of length, and the speed of sound in the sea, by which a unit that a file does not name is recognised.

Lengths stay in the input's unit, since parameters and saved findings are given in it, and since only the samples can
tell a unit that the headers lack. Preprocessing settles it once, in the clean copy's geometry. The methods work in
times, wavelengths and trace intervals, so only a speed or a length that is known beforehand needs this module.
"""

#: The metres in each unit of length.
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8}
#: Sound in the sea, in m/s.
WATER_VELOCITY = 1500.0
#: The share by which a measured slowness may differ from the sea's.
_LIKE_WATER = 0.3


def metres(unit: str) -> float:
    """Return the metres in a unit. One that is not named is taken for the metre."""
    return METRES.get(unit, 1.0)


def sea_slowness(unit: str) -> float:
    """Return the seconds in which sound in the sea travels one `unit`."""
    return metres(unit) / WATER_VELOCITY


def unit_of_water(slowness: float, tolerance: float = _LIKE_WATER) -> str:
    """Name the unit in which this is about the slowness of sea water; an empty text if there is none."""
    return next((unit for unit in METRES if abs(slowness / sea_slowness(unit) - 1) < tolerance), "")
