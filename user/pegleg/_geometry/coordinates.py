"""Header coordinates as lengths on a map."""

from dataclasses import replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.units import LengthUnit
from pegleg._geometry.headers import Headers

#: SEG-Y's codes for coordinates that are angles.
ARC_SECONDS = 2
DEGREES = 3
DEGREES_MINUTES_SECONDS = 4
#: The equatorial radius of the WGS 84 ellipsoid, in metres.
_RADIUS = 6378137.0
#: Its squared eccentricity.
_ECCENTRICITY = 0.00669438


def _degrees(values: Array, unit: int) -> Array:
    if unit != DEGREES_MINUTES_SECONDS:
        return values / 3600 if unit == ARC_SECONDS else values
    degrees, rest = np.divmod(np.abs(values), 10000)
    minutes, seconds = np.divmod(rest, 100)
    return np.asarray(np.sign(values) * (degrees + minutes / 60 + seconds / 3600))


def projected(places: Array, unit: int) -> Array:
    """Metres east and north of the middle of `places`, which are longitude + i latitude in an angular `unit`."""
    longitude, latitude = (np.radians(_degrees(part, unit)) for part in (places.real, places.imag))
    meridian, parallel = (np.nanquantile(angle, 0.5, method="lower") for angle in (longitude, latitude))
    east = (longitude - meridian + np.pi) % (2 * np.pi) - np.pi  # a line may cross the date line
    flattening = 1 - _ECCENTRICITY * np.sin(parallel) ** 2
    north = (latitude - parallel) * (1 - _ECCENTRICITY) / flattening
    return np.asarray(_RADIUS / np.sqrt(flattening) * (east * np.cos(latitude) + 1j * north))


def _without_blanks(places: Array, offsets: Array) -> Array:
    """Sources and receivers, (2, traces), with NaN for the origin where that stands for no fix."""
    places = places.copy()
    for ends in places:
        others: Array = np.unique(ends[ends != 0])
        if len(others) < 2 or np.abs(others).min() > 3 * np.median(np.abs(np.diff(others))):
            ends[ends == 0] = np.nan
    # A record whose receivers are all at the origin has lost its fix, even on a line that starts there.
    blank = (places == 0).all(axis=0) & (offsets != 0)
    places[:, blank & np.isfinite(places[1]).any()] = np.nan
    return places


def _could_be_angles(places: Array, offsets: Array, code: int, unit: LengthUnit) -> bool:
    """Whether most places lie on the globe, and the distances to the receivers are nearer to the offsets as angles."""
    fixes = places[np.isfinite(places)]
    longitude, latitude = (np.abs(_degrees(part, code)) for part in (fixes.real, fixes.imag))
    if np.median(longitude) > 360 or np.median(latitude) > 90:
        return False
    readings = [np.abs(np.subtract(*ends)) for ends in (places, projected(places, code) / unit.metres)]
    known = (readings[0] > 0) & (readings[1] > 0) & (offsets != 0)
    if not known.any():
        return True
    as_lengths, as_angles = (np.median(np.abs(np.log(each[known] / np.abs(offsets[known])))) for each in readings)
    return bool(as_angles <= as_lengths)


def on_the_map(headers: Headers, counit: Array, unit: LengthUnit) -> tuple[Headers, bool]:
    """The headers with their coordinates as lengths in `unit`; and whether `counit` wrongly calls those angles."""
    places = _without_blanks(np.stack([headers.source, headers.receiver]), headers.offset)
    fixed = np.isfinite(places[0])
    code = int(np.median(counit[fixed])) if fixed.any() else 0
    called_angles = code in (ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS)
    are_angles = called_angles and _could_be_angles(places, headers.offset, code, unit)
    if are_angles:
        places = projected(places, code) / unit.metres
    return replace(headers, source=places[0], receiver=places[1]), called_angles and not are_angles
