"""Raw lines of full size, made in seconds: one modelled flat-layer shot, fired again and again with fresh flaws."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import pegleg
from measure import Row, best_in_turn, process
from pegleg import Axis
from pegleg._backend.memory import LANES
from pegleg._backend.threads import thread_count
from pegleg._modelling.flaws import Recorder
from pegleg._modelling.signature import Signature
from pegleg._prediction.regularization.horizon import WaterBottomHorizon
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.paths import Paths
from pegleg._prediction.srme.surface_sum import surface_sum

#: Of the source and the receivers.
_DEPTHS = (6, 9)


@dataclass(frozen=True)
class LongLine:
    shots: int
    ds: float
    channels: int
    dx: float
    samples: int
    dt: float
    freq: float
    water: float

    def shot(self):
        layers = {"z": [self.water + below for below in (0, 330, 820, 1500, 2400, 3900)]}
        layers |= {"v": [1500, 1800, 2150, 2500, 3100, 3500, 4100], "rho": [1, 1.8, 2.1, 2.2, 2.35, 2.4, 2.5]}
        survey = {"nx": self.channels, "ox": -8 * self.dx, "dx": -self.dx, "nt": self.samples, "dt": self.dt}
        source = {"freq": self.freq, "zs": _DEPTHS[0], "zr": _DEPTHS[1], "source": "airgun", "direct": True}
        return pegleg.layermod(**layers, **survey, **source)

    def write(self, path):
        time, shot = Axis(self.samples, 0, self.dt), self.shot().data
        recorder = Recorder.of("all", 1, time, Signature("airgun", self.freq), 1500, _DEPTHS)
        with open(f"{path}@", "wb") as file:
            for number in range(self.shots):
                file.write(recorder.recorded(shot, number * self.ds).tobytes())
        axes = f"n1={time.n} o1=0 d1={time.d} n2={self.channels} o2={-8 * self.dx} d2={-self.dx}"
        binary = f"data_format=native_float in={Path(path).resolve()}@"
        Path(path).write_text(f"{axes} n3={self.shots} o3=0 d3={self.ds} {binary}\n")

    def timed(self, name, words=""):
        self.write("long.rsf")
        return process(name, f"sfdemultiple {words} < long.rsf > out.rsf 2> findings.txt")


#: Of Sigsbee2B's size, with shots two groups apart.
SIGSBEE = LongLine(496, 45.72, 348, 22.86, 1500, 0.008, 14, 1500)
MODERN = LongLine(600, 25, 480, 12.5, 4000, 0.002, 22, 700)
#: Small enough to be run several times.
SHORT = LongLine(100, 25, 120, 12.5, 750, 0.004, 20, 400)


def _on_one_thread(last):
    """The line that was timed `last`, again."""
    single = process("the same, threads=1", "sfdemultiple threads=1 < long.rsf > out.rsf 2> findings.txt")
    return replace(single, ratio=f"{thread_count()} threads are {single.seconds / last.seconds:.2f}x as fast")


def full_size(_):
    """A raw line of 1 GB."""
    replace(SHORT, shots=12).timed("compiling")
    yield SIGSBEE.timed("raw line, 496 by 348 by 1500")


def modern_size(_):
    """A raw line of 4.6 GB."""
    replace(SHORT, shots=12).timed("compiling")
    yield MODERN.timed("raw line, 600 by 480 by 4000")


def scaling(_):
    """A raw line against the same at four times the rate and with a report; then longer lines, and one thread."""
    replace(SHORT, shots=12).timed("compiling", "report=qc.html")
    yield (short := SHORT.timed("raw line, 100 by 120 by 750 at 4 ms"))
    fine = replace(SHORT, samples=3000, dt=0.001).timed("the same at 1 ms")
    for row in (fine, SHORT.timed("the same with report=", "report=qc.html")):
        yield replace(row, ratio=f"{row.seconds / short.seconds:.2f}x the time")
    # The blocks of the short line are a quarter short of full, so its memory is not yet that of any longer one.
    yield (base := replace(SHORT, shots=200).timed("200 shots"))
    yield _on_one_thread(base)
    long = replace(SHORT, shots=2000).timed("2000 shots")
    long.ratio = f"{long.seconds / base.seconds:.1f}x the time and {long.megabytes / base.megabytes:.2f}x the memory"
    yield long


def surface(_):
    """The surface sum on the geometry of `SIGSBEE`."""
    stations, spread = (
        2.0 * np.arange(SIGSBEE.shots),
        RegularSpread(Axis(1), SIGSBEE.dx, -8 - np.arange(SIGSBEE.channels), None),
    )
    line = RegularLine(np.zeros(0), stations, spread, SeaSurface(0.0), np.zeros(0), 0 * stations, 8.0, 0.0)
    paths = Paths.of(
        line, WaterBottomHorizon(np.zeros(1), np.zeros(1)), np.ones((len(stations), SIGSBEE.channels), bool)
    )
    chunks, square = 2 * thread_count(), np.ones((1200, 1200), np.complex64)
    spectra = np.ones((chunks, len(stations), line.layers * len(spread.columns), LANES), np.complex64)
    omega = np.arange(chunks * LANES) + 0j
    with threadpool_limits(thread_count()):
        calls = [lambda: square @ square, lambda: surface_sum(spectra, None, omega, paths, stations, None)]
        product, seconds = best_in_turn(calls, 3)
    band = len(omega) * len(stations) * SIGSBEE.channels * (2 * spread.aperture + 1) / seconds * product / 1200**3
    overlap = 1 - np.abs(spread.offsets).mean() / (2 * spread.aperture + 1)
    ratio = f"{band:.0%} of complex matrix multiply, or {band * overlap:.0%} without the band's zeros"
    yield Row("surface sum", seconds=seconds, ratio=ratio)
