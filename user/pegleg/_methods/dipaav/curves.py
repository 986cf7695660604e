"""Dip scans, and averages along the dips that they find, on one section."""

import math
from dataclasses import dataclass

import numpy as np

from pegleg._backend.calls import Kernels, Rows, Scratch
from pegleg._backend.memory import aligned_empty, aligned_zeros, round_up
from pegleg._core.checks import Array, require_size
from pegleg._core.filtering import sinc_table
from pegleg._methods.dipaav import tuning

_kernels = Kernels("pegleg._methods.dipaav.kernels")
_PHASES = 8
_TAPS = 16
_STRIDE = 32
_SINC = sinc_table(_PHASES, _TAPS)
_SMALLER = "lower pmax= or nlong=, or split the section"


@dataclass(frozen=True)
class Curves:
    """The dip (samples a trace), bend (samples a trace squared) and semblance of the event at each sample."""

    dip: Array
    bend: Array
    semblance: Array


class Scanner:
    """Scans `half` steps of `skip` traces to each side, with `bends` curvatures of each sign.

    A `plain` scan visits every trace, and weighs all that it stacks alike.
    """

    def __init__(
        self, live: Array, period_samples: float, steepest: float, half: int, skip: int, bends: int, plain: bool = False
    ) -> None:
        self._shape, self._window = live.shape, max(1, round(tuning.SCAN_WINDOW * period_samples / 2))
        self.reach = reach = half * skip
        # Curves change little over a fraction of their length, so only some traces need be scanned.
        self._decimation = 1 if plain else min(4, max(1, reach // 3))
        self._steps = np.arange(-half, half + 1) * skip
        count = math.ceil(steepest * reach / (tuning.DIP_STEP * period_samples))
        self._dips = np.linspace(-steepest, steepest, 2 * count + 1)
        self._bends = np.arange(-bends, bends + 1) * tuning.BEND_STEP * period_samples / reach**2
        self.margin = math.ceil((steepest + self._bends[-1] * (reach + 4)) * reach) + 2

        taper = np.cos(np.pi / 2 * self._steps / (reach + 2 * skip)) ** (0 if plain else 0.5)
        weights = taper * np.pad(live.any(axis=1), reach)[np.arange(len(live))[:, None] + reach + self._steps]
        self._weights = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)).astype(np.float32)

    def scan(self, section: "FineSection") -> Curves:
        traces, samples = self._shape
        steps, fine = self._steps, section.values
        shifts = self._dips[:, None] * steps + self._bends[:, None, None] * steps**2
        whole, phase = np.divmod(np.rint(shifts * _PHASES).astype(np.int64), _PHASES)
        offsets = (steps * _PHASES + phase) * fine.shape[2] + section.margin + whole
        decimation = self._decimation
        scanned = np.minimum(np.arange(decimation // 2, traces + decimation // 2, decimation), traces - 1)
        weights, found = self._weights[scanned], aligned_zeros(len(scanned), 3, round_up(samples, _STRIDE))
        traces_at, scratch = (
            section.reach + scanned,
            Scratch(3 + shifts[..., 0].size, round_up(found.shape[2] + 2 * self._window)),
        )
        require_size(math.prod(scratch.shape), "the dip scan", _SMALLER)
        work = offsets.size * found.size
        _kernels.scan(fine, Rows(traces_at), offsets, Rows(weights), self._window, scratch, Rows(found), work=work)
        dips = (self._dips[0] + found[:, 0] * (self._dips[1] - self._dips[0])).astype(np.float32)
        bends = self._bends.astype(np.float32)[found[:, 1].astype(np.intp)]
        # The others take the curve that reaches them from the nearest scanned trace.
        nearest = np.arange(traces) // decimation
        away = (np.arange(traces) - scanned[nearest]).astype(np.float32)[:, None]
        times = np.arange(samples) - np.rint(away * dips[nearest, :samples]).astype(np.intp)
        places = nearest[:, None] * found.shape[2] + np.clip(times, 0, samples - 1)
        dip, bend, semblance = (field.ravel()[places] for field in (dips, bends, found[:, 2]))
        return Curves(dip + 2 * away * bend, bend, semblance)

    def scanned(self, dips: Array) -> Array:
        """The nearest of the dips that were tried."""
        step = self._dips[1] - self._dips[0]
        return np.asarray(np.rint(dips / step) * step, np.float32)

    def follow(self, section: "FineSection", curves: Curves, wanted: Array) -> tuple[Array, Array]:
        """The mean and the average absolute value along the curves; zero where `wanted` is."""
        mean, absolute = np.zeros((2, *self._shape), np.float32)
        fields = [self._weights, curves.dip, curves.bend, np.asarray(wanted, np.float32), mean, absolute]
        traces, work = section.reach + np.arange(len(mean)), 32 * len(self._steps) * mean.size
        _kernels.follow(
            section.values,
            Rows(traces),
            section.margin,
            self._steps,
            *map(Rows, fields),
            Scratch(7, round_up(mean.shape[1])),
            work=work,
        )
        return mean, absolute


class FineSection:
    """A section, sinc-interpolated and padded with zeros for the `scanners` that will read it."""

    def __init__(self, section: Array, scanners: list[Scanner]) -> None:
        self.reach, self.margin = max(s.reach for s in scanners), max(s.margin for s in scanners)
        traces, samples = section.shape
        length = round_up(samples + _STRIDE + 2 * self.margin, _STRIDE) | _STRIDE  # odd, to spread rows over the cache
        require_size((traces + 2 * self.reach) * _PHASES * length, "the dip scan", _SMALLER)
        before = self.margin + _TAPS // 2 - 1
        padded = np.pad(section, ((0, 0), (before, length + _TAPS - before - samples)))
        self.values = aligned_empty(traces + 2 * self.reach, _PHASES, length)
        self.values[: self.reach] = self.values[self.reach + traces :] = 0
        inside = self.values[self.reach : self.reach + traces]
        _kernels.interpolate(Rows(padded), _SINC, Rows(inside), work=_TAPS * inside.size)
