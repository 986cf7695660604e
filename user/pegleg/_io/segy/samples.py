"""The sample formats of SEG-Y and SU, and which of them some bytes really hold."""

import numpy as np

from pegleg._core.checks import Array

IBM = 1
IEEE = 5
DOUBLE = 6

#: Bytes and NumPy kind of each SEG-Y sample format.
SAMPLE_FORMATS = {
    1: (4, "u"), 2: (4, "i"), 3: (2, "i"), 5: (4, "f"), 6: (8, "f"), 7: (3, "i"), 8: (1, "i"),
    9: (8, "i"), 10: (4, "u"), 11: (2, "u"), 12: (8, "u"), 15: (3, "u"), 16: (1, "u"),
}  # fmt: skip

#: Different values that it takes to overrule a header. So many IEEE numbers all pass for IBM once in 1e14 times.
_ENOUGH = 500
#: The shares of IEEE numbers that are not normalised as IBM's are: about a sixteenth.
_UNNORMALISED = (0.02, 0.25)
#: The most binary exponents by which neighbouring samples of real data differ on average.
_SMOOTH = 8
#: The fewest by which they differ if their bytes are swapped.
_SCATTERED = 30


def decode_samples(raw: Array, code: int, order: str) -> Array:
    """float32 from (traces, bytes)."""
    size, kind = SAMPLE_FORMATS[code]
    if size == 3:
        triples = raw.reshape(len(raw), -1, 3)[..., :: 1 if order == ">" else -1]
        return np.asarray(np.pad(triples, [(0, 0), (0, 0), (0, 1)]).view(f">{kind}4")[..., 0] >> 8, np.float32)
    values = raw.view(f"{order}{kind}{size}")
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        if code != IBM:
            return values.astype(np.float32)
        words = values.astype(np.uint32)
        magnitude = np.ldexp((words & 0xFFFFFF).astype(np.float32), ((words >> 22) & 0x1FC).view(np.int32) - 280)
    return np.asarray((magnitude.view(np.uint32) | (words & 0x80000000)).view(np.float32))


def encode_samples(samples: Array, code: int, order: str) -> Array:
    """(traces, bytes) in one of the floating-point formats, rounded to the nearest."""
    if code != IBM:
        return np.ascontiguousarray(samples, f"{order}f{SAMPLE_FORMATS[code][0]}").view(np.uint8)
    fraction, power = np.frexp(np.abs(samples))
    sixteens = (power + 3) >> 2
    # A fraction that needs rounding has lost a bit on the left, so rounding up cannot overflow.
    digits = np.rint(np.ldexp(fraction, power - 4 * sixteens + 24)).astype(np.uint32)
    words = digits | ((sixteens + 64).astype(np.uint32) << 24) | (np.signbit(samples).astype(np.uint32) << 31)
    return np.ascontiguousarray(np.where(digits == 0, 0, words), f"{order}u4").view(np.uint8)


def _likeness(samples: Array) -> float:
    """The correlation of neighbouring samples, each trace counting alike."""
    traces = samples.astype(float)
    return float(np.mean((traces[:, 1:] * traces[:, :-1]).sum(axis=1) / ((traces**2).sum(axis=1) + 1e-300)))


def float_format(raw: Array, stated: int, order: str) -> int:
    """IBM or IEEE, for (traces, bytes) whose header says `stated`. In an IBM float the first hex digit is not 0."""
    words = np.unique(raw.view(f"{order}u4") & 0x7FFFFFFF)
    words = words[words & 0xFFFFFF != 0]
    if len(words) < _ENOUGH:
        return stated or IBM
    unnormalised = np.mean(words & 0xF00000 == 0)
    if not unnormalised and np.ptp(words >> 24) > 1:
        return IBM
    as_ibm, as_ieee = (decode_samples(raw, code, order) for code in (IBM, IEEE))
    if stated == IEEE or not np.isfinite(as_ieee).all() or not _UNNORMALISED[0] < unnormalised < _UNNORMALISED[1]:
        return stated or IBM
    # Some recorders wrote IBM floats without normalising them. Those are smoother as what they are.
    return IBM if np.isfinite(as_ibm).all() and _likeness(as_ibm) > _likeness(as_ieee) + 0.05 else IEEE


def exponent_scatter(words: Array) -> float:
    """Floats in the wrong byte order have exponents scattered over the whole range."""
    exponents = ((words[words != 0] >> 23) & 0xFF).astype(int)
    return float(np.abs(np.diff(exponents)).mean()) if len(exponents) > 1 else 0.0


def sample_order(raw: Array, code: int, stated: str) -> str:
    """The byte order of (traces, bytes), whose headers have the `stated` one. Swapped samples are noise."""
    other, (size, _) = "<" if stated == ">" else ">", SAMPLE_FORMATS[code]
    if raw.size < size * _ENOUGH or size == 1:
        return stated
    if code in (IBM, IEEE):
        as_stated, swapped = (exponent_scatter(raw.view(f"{order}u4")) for order in (stated, other))
        return other if as_stated > _SCATTERED and swapped < _SMOOTH else stated
    as_stated, swapped = (_likeness(np.nan_to_num(decode_samples(raw, code, order))) for order in (stated, other))
    return other if abs(as_stated) < swapped - 0.5 else stated
