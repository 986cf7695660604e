"""Acoustic finite differences for a towed streamer: eighth order in space, second in time.

The field that is stepped is the pressure over the root of the density. It obeys the equation of constant density,
but for a term that changes only the middle tap of the Laplacian.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pegleg._backend.calls import UNINTERRUPTED, Kernels
from pegleg._backend.memory import LANES, aligned_zeros, round_up
from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis, axes_of, require_velocity
from pegleg._core.checks import Array, as_samples, log, require, require_at_least, require_positive, require_size
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import sinc_weights
from pegleg._modelling.flaws import Recorder
from pegleg._modelling.sampling import gather_axes
from pegleg._modelling.signature import BAND, Signature

_kernels = Kernels("pegleg._modelling.kernels")
_SECOND_DERIVATIVE = np.array([-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])
#: Cells to the shortest wavelength, at which the stencil's phase velocity is 0.5% slow.
_CELLS_TO_A_WAVE = 3.7
#: The greatest ratio of densities. Far beyond it, the stencil's negative taps make a step in density unstable.
_CONTRAST = 5
#: No wave on the grid is faster than this multiple of the rock's velocity.
_OUTRUNNING = 1.05
_HALO = 4
_WORK_FOR_A_CELL = 20  # multiply-adds
_INSIDE = np.s_[_HALO:-_HALO, _HALO:-_HALO]
_TAIL = 16  # output samples computed past the end, for `_undispersed`


@dataclass(frozen=True)
class Grid:
    """The window in which one shot runs: `columns` by `rows`, sponges included. Lengths are the model's."""

    dz: float
    dx: float
    depth_cells: int
    columns: int
    sponge: int
    free: bool
    step: float
    every: int
    nt: int
    signature: Signature
    zs: float
    zr: float

    @property
    def reach(self) -> int:
        """Rows on each side of the surface that the source and the receivers touch."""
        return math.ceil(max(self.zs, self.zr) / self.dz) + _HALO

    @property
    def surface(self) -> int:
        return round_up(self.reach + (0 if self.free else self.sponge + LANES))

    @property
    def rows(self) -> int:
        return round_up(self.surface + self.depth_cells + self.sponge) + LANES

    @property
    def lead(self) -> int:
        """Output samples by which the wavelet is started early, so that its peak is at time zero."""
        return math.ceil(1.3 / (self.signature.freq * self.step * self.every))

    def ghosted(self, depth: float) -> Array:
        """Weights on the rows round the surface: a point at `depth`, less its mirror image."""
        pair = sinc_weights(self.reach + np.array([depth, -depth]) / self.dz, 2 * self.reach + 1)
        return np.asarray(pair[0] - pair[1])


def _sponge(inside: Array, grid: Grid, speed: float, cell: float) -> Array:
    """The factor of each step, `inside` cells into a sponge. A wave that crosses it twice loses 50 dB."""
    rate = 1.5 * math.log(300) * speed / (grid.sponge * cell)
    return np.asarray(np.exp(-rate * grid.step * np.clip(inside / grid.sponge, 0, 1) ** 2), np.float32)


def _middle_taps(density: Array, dz: float, dx: float) -> Array:
    """Return for each cell of (columns, rows) the tap with which a constant pressure has no Laplacian."""
    field, taps = np.pad(density.astype(float) ** -0.5, _HALO, "edge"), np.zeros(density.shape)
    for axis, cell in enumerate((dx, dz)):
        for lag, weight in enumerate(_SECOND_DERIVATIVE[1:], 1):
            taps -= weight / cell**2 * (np.roll(field, lag, axis) + np.roll(field, -lag, axis))[_INSIDE]
    return np.asarray(taps / field[_INSIDE])


def _heard_rows(grid: Grid, velocity: Array, steps: int) -> Array:
    """Return for each step the rows that the wave can have reached, and whose echo can still be recorded."""
    top = grid.surface + grid.reach + _HALO
    steps_down = np.cumsum(grid.dz / (_OUTRUNNING * velocity[:, top:].max(axis=0) * grid.step))
    return np.asarray(top + np.searchsorted(steps_down, np.minimum(np.arange(steps), np.arange(steps)[::-1])))


def record(grid: Grid, window: Array, source: float, speeds: tuple[float, float]) -> Array:
    """(samples, columns): the pressure at the receivers' depth, for a source at fractional column `source`.

    `window` is (2, columns, depth_cells) of velocities and densities; `speeds` are those for which the top and sides,
    and the bottom, are tuned.
    """
    above_and_below = (grid.surface, grid.rows - grid.surface - grid.depth_cells)
    velocity, density = np.pad(window, ((0, 0), (0, 0), above_and_below), "edge")
    courant, centre = aligned_zeros(2, *velocity.shape)
    courant[:], centre[:] = (velocity * grid.step) ** 2, _middle_taps(density, grid.dz, grid.dx)
    row, column = np.arange(grid.rows), np.arange(grid.columns)
    down = _sponge(row - grid.surface - grid.depth_cells, grid, speeds[1], grid.dz)
    down *= _sponge(grid.surface - grid.reach - row, grid, speeds[0], grid.dz) if not grid.free else 1
    across = _sponge(grid.sponge + _HALO - np.minimum(column, column[::-1]), grid, 1.3 * speeds[0], grid.dx)
    vertical, lateral = _SECOND_DERIVATIVE / grid.dz**2, _SECOND_DERIVATIVE / grid.dx**2
    taps = np.array([*vertical[1:], *lateral[1:]], np.float32)

    corner = math.floor(source) - _HALO + 1
    strength = (window[0, round(source), 0] * grid.step) ** 2 / (grid.dx * grid.dz)
    patch = np.outer(sinc_weights(np.array([source - corner]), 2 * _HALO), strength * grid.ghosted(grid.zs))
    steps = (grid.lead + grid.nt + _TAIL - 1) * grid.every + 1
    wavelet = grid.signature.samples(steps, grid.step, grid.lead * grid.every).astype(np.float32)
    # Under a free surface the field above is the mirror image already, so the probe would count it twice.
    probe = grid.ghosted(grid.zr) * np.float32(0.5 if grid.free else 1)
    recorded = np.zeros((grid.lead + grid.nt + _TAIL, grid.columns), np.float32)
    fields, stride = aligned_zeros(2, *courant.shape), math.ceil(UNINTERRUPTED / (_WORK_FOR_A_CELL * courant.size))
    medium = (courant, centre, down, across, taps, grid.surface, grid.free, _heard_rows(grid, velocity, steps))
    shot = (patch.astype(np.float32), corner, wavelet, probe, grid.every, recorded)
    for first in range(0, steps, stride):
        _kernels.propagate(first, min(first + stride, steps), fields, *medium, *shot)
    at_source, at_receivers = (density[:, grid.surface + round(depth / grid.dz)] for depth in (grid.zs, grid.zr))
    return np.asarray(recorded * np.sqrt(at_receivers / at_source[round(source)]))


def _undispersed(traces: Array, grid: Grid) -> Array:
    """Traces from `record`, from time zero, without the dispersion of the time step.

    At frequency w the scheme solves exactly the equation of (2 / step) sin(w step / 2), so the spectrum
    only has to be read at the matching frequencies (Koene and others, 2018).
    """
    from scipy import fft

    dt, count = grid.step * grid.every, traces.shape[-1]
    size = fft.next_fast_len(count + 32, real=True)
    true = 2 * np.pi * fft.rfftfreq(size, dt)
    stepped = 2 / grid.step * np.arcsin(np.minimum(true * grid.step / 2, 1))
    reading = np.exp(-1j * np.outer((np.arange(count) - grid.lead) * dt, stepped)) * (stepped * dt < np.pi)
    reading *= ramp(np.arange(count), count, count - _TAIL / 2)[:, None]
    return np.asarray(fft.irfft(traces @ reading.astype(np.complex64), size)[..., : grid.nt])


@functools.lru_cache(maxsize=4)
def _direct_wave(grid: Grid, source: float, speeds: tuple[float, float]) -> Array:
    """Model the shot in water alone, with the same boundaries, so that their echoes of the direct wave cancel too."""
    return record(grid, np.full((2, grid.columns, grid.depth_cells), speeds[0], np.float32), source, speeds)


def _time_step(model: Array, depth: Axis, line: Axis, dt: float, freq: float, step: float | None) -> int:
    """Steps to one output sample."""
    velocity, others = model[0], 2 * np.abs(_SECOND_DERIVATIVE[1:]).sum() * (depth.d**-2 + line.d**-2)
    stable = 2 / float((velocity * np.sqrt(others - _middle_taps(model[1], depth.d, line.d))).max())
    accurate = 0.08 / (BAND * freq)  # the highest frequency then runs 1% fast, which can be undone
    require(
        step is None or step < stable,
        f"step={step} is unstable at velocity {velocity.max():g}; use step={0.98 * stable:.3g} or less",
    )
    if step and step > accurate:
        log.warning("step=%g disperses freq=%g; use step=%.3g or less", step, freq, accurate)
    cell, finest = max(depth.d, line.d), float(velocity.min()) / (BAND * freq * _CELLS_TO_A_WAVE)
    if cell > finest:
        log.warning(
            "cells of %g disperse freq=%g; use cells of %.3g, or freq=%.3g", cell, freq, finest, freq * finest / cell
        )
    return math.ceil(dt / (step or min(0.98 * stable, accurate)) - 1e-9)


def require_shots(shots: Array, line: Axis) -> None:
    low, high, (left, right) = shots.min(), shots.max(), line.values()[[0, -1]]
    inside = left - 1e-6 * line.d <= low and high <= right + 1e-6 * line.d
    require(inside, f"shots from {low:g} to {high:g} leave the model, {left:g} to {right:g}; check os=, ds= and ns=")


def fsmod(
    velocity: ArrayLike,
    axes: Sequence[Axis] | None = None,
    *,
    free: bool = True,
    ns: int = 1,
    os: float | None = None,
    ds: float = 40.0,
    nx: int = 120,
    ox: float = 100.0,
    dx: float = 20.0,
    nt: int = 600,
    dt: float = 0.008,
    freq: float = 15.0,
    zs: float = 10.0,
    zr: float = 10.0,
    step: float | None = None,
    margin: float | None = None,
    direct: bool = False,
    density: ArrayLike | None = None,
    source: Literal["ricker", "airgun"] = "ricker",
    flaws: str | Sequence[str] = "none",
    seed: int = 0,
) -> Array:
    """Model towed-streamer shots by acoustic finite differences.

    Without the `free` surface, a mirror source and mirror receivers keep the ghosts, so the difference of the two
    runs is the surface multiples. That holds with `flaws` too, if the `seed` is the same.

    Args:
        axes: the velocity's axes: depth, then distance
        free: a free surface, which makes surface multiples
        ns: shots
        os: position of the first shot; by default the model's left edge
        ds: shot interval, in the model's unit of length
        zs: source depth, in the same unit
        zr: receiver depth, in the same unit
        step: longest internal time step, in seconds; by default just stable
        margin: length of model kept on each side of the spread; by default 0.3 of its depth
        direct: keep the direct wave
        density: the density, cell for cell with the velocity, in any unit; by default constant

    Returns:
        The pressure, as (ns, nx, nt). A receiver is at its shot plus its offset.
    """
    speed = as_samples(velocity, "velocity")
    require(axes is not None, "need axes=, to give the size of the velocity's cells")
    depth, line = described = axes_of(speed, axes, 2)[:2]
    require_velocity(speed, described)
    model = np.stack([speed, np.ones_like(speed) if density is None else as_samples(density, "density", speed)])
    lightest, heaviest = model[1].min(), model[1].max()
    require(
        0 < heaviest <= _CONTRAST * lightest,
        f"density runs from {lightest:g} to {heaviest:g}; it must be above 0, and change by at most {_CONTRAST} times",
    )
    time, across = gather_axes(nt, dt, nx, ox, dx, freq)
    offsets, signature = across.values(), Signature(source, freq)
    require_at_least(1, ns=ns)
    require_at_least(0, margin=margin)
    require_positive(zs=zs, zr=zr, step=step)
    require(max(zs, zr) < (depth.n - _HALO - 1) * depth.d, "zs= and zr= must lie within the model")
    require_size(float(ns) * nx * nt, "the shots", "model fewer at a time")
    shots = (line.o if os is None else os) + ds * np.arange(ns)
    require_shots(shots, line)

    every = _time_step(model, depth, line, dt, freq, step)
    water = float(np.median(speed[:, 0]))
    recorder = Recorder.of(flaws, seed, time, signature, water, (zs, zr))
    sponge = max(20, math.ceil(4.5 * water / freq / min(depth.d, line.d)))
    beside = (0.3 * depth.n * depth.d if margin is None else margin) / line.d + sponge + 3 * _HALO
    before, after = (math.ceil(max(0, reach) / line.d + beside) for reach in (-offsets.min(), offsets.max()))
    grid = Grid(depth.d, line.d, depth.n, before + after + 2, sponge, free, dt / every, every, nt, signature, zs, zr)
    require_size(
        4.0 * grid.columns * (grid.rows + nt) + 4.0 * nt * every,
        "the grid",
        "use larger cells, a higher freq, a shorter spread (nx, ox, dx, margin) or fewer steps (nt, dt, step)",
    )
    log.info("step=%.4g on %d by %d cells", grid.step, grid.rows, grid.columns)

    def shot(position: float) -> Array:
        whole, fraction = divmod(round((position - line.o) / line.d, 6), 1)
        column = before + round(fraction, 6)
        window = model[:, np.clip(int(whole) - before + np.arange(grid.columns), 0, line.n - 1)]
        speeds = (float(window[0, round(column), 0]), float(np.median(speed[:, -1])))
        recorded = record(grid, window, column, speeds)
        # A mirror source and mirror receivers hear the direct wave twice between them.
        if unwanted := 1 if not direct else 0 if free else 0.5:
            recorded = recorded - unwanted * _direct_wave(grid, column, speeds)
        return np.einsum("rc,tc->rt", sinc_weights(column + offsets / line.d, grid.columns), recorded)

    gathers = _undispersed(np.stack(parallel_map(shot, shots)), grid)
    return np.stack([recorder.recorded(gather, position) for gather, position in zip(gathers, shots, strict=True)])
