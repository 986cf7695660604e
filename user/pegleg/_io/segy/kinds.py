"""Traces that their codes do not mark as auxiliary, but that are not the line's own pressure traces."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array

#: Trace codes that hold data only in a file with no pressure traces: "other", and the components of motion sensors.
_SECOND_SENSORS = (-1, *range(12, 18))
#: Revision 2's codes for tables, gravity, electric and magnetic fields, and rotation. Before it, they were free.
_NOT_SEISMIC = (23, 24, *range(26, 42))
_PRESSURE = (0, 1, 11)
_VERTICAL = (12, 15)
#: Bytes of samples that must all be printable for a trace to be text.
TEXT_OPENING = 32
#: The different values that they must have. Seismic samples pass both once in 1e7 traces at the most.
_DISTINCT = 8
_ASCII = bytes(range(32, 127)) + b"\t\r\n"
_PRINTABLE = [np.isin(np.arange(256), list(code)) for code in (_ASCII, _ASCII.decode().encode("cp037"))]
#: The share of an envelope by which it may differ from that of the other two traces, after any scale.
_ENVELOPE_MISFIT = 0.05
#: The correlation from which a trace is another's Hilbert transform.
_IN_QUADRATURE = 0.9


def holds_text(samples: Array) -> Array:
    """Which rows of bytes begin with text, as a navigation string does."""
    opening = samples[:, :TEXT_OPENING]
    printable = np.any([table[opening].all(axis=1) for table in _PRINTABLE], axis=0)
    printable &= samples.shape[1] >= TEXT_OPENING
    printable[printable] = [len(set(row.tobytes())) >= _DISTINCT for row in opening[printable]]
    return np.asarray(printable)


def second_sensors(codes_of_data: Array, codes: Array, revision: int) -> Array:
    """Which `codes` are those of other sensors than the one that recorded the line: pressure, else vertical motion."""
    own = next((kinds for kinds in (_PRESSURE, _VERTICAL) if np.isin(codes_of_data, kinds).any()), _SECOND_SENSORS)
    others = (*_SECOND_SENSORS, *_NOT_SEISMIC * (revision >= 2 or own != _SECOND_SENSORS))
    return np.asarray(np.isin(codes, others) & ~np.isin(codes, own))


def _quadrature(traces: Array) -> Array:
    return np.asarray(np.fft.irfft(-1j * np.fft.rfft(traces), traces.shape[-1]), np.float32)


def _correlation(one: Array, other: Array) -> float:
    return float(np.vdot(one, other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-300))


@dataclass(frozen=True)
class Pings:
    """A profiler's three traces to a ping, by their places in it.

    Unless they are `analytic`, the first two are demodulated, and only the envelope is a seismic trace.
    """

    real: int
    imaginary: int
    envelope: int
    analytic: bool

    @classmethod
    def found_in(cls, triples: Array) -> "Pings | None":
        """Recognise a profiler's three traces to a ping, in an array of (pings, 3, samples)."""
        triples = np.nan_to_num(triples.astype(float), posinf=0, neginf=0)
        for envelope in np.flatnonzero(triples.min(axis=(0, 2)) >= 0).tolist():
            first, second = (k for k in range(3) if k != envelope)
            likeness = _correlation(triples[:, envelope], np.hypot(triples[:, first], triples[:, second]))
            if likeness**2 > 1 - _ENVELOPE_MISFIT**2 and triples[:, [first, second]].min() < 0:
                scale = np.abs(triples).max()
                turn = _correlation(_quadrature(triples[:, first] / scale), triples[:, second])
                analytic = abs(turn) > _IN_QUADRATURE
                return cls(*((second, first) if analytic and turn < 0 else (first, second)), envelope, analytic)
        return None

    @property
    def worked_on(self) -> int:
        return self.real if self.analytic else self.envelope

    def completed(self, recorded: Array, changed: Array) -> Array:
        """The `recorded` (pings, 3, samples), with all three following the trace that was `changed`."""
        out, pair = recorded.copy(), [self.real, self.imaginary]
        out[:, self.worked_on] = changed
        if self.analytic:
            out[:, self.imaginary] += _quadrature(changed - recorded[:, self.real])
            after, before = (np.hypot(cube[:, self.real], cube[:, self.imaginary]) for cube in (out, recorded))
        else:
            after, before = changed, recorded[:, self.envelope]
        gain = np.divide(after, before, out=np.ones_like(after), where=before > 0)
        out[:, [self.envelope] if self.analytic else pair] *= gain[:, None]
        return out
