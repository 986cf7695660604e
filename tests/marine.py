"""A small towed line with known multiples, and its traces as a SEG-Y file whose headers a test may spoil."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import pegleg
from pegleg import Axis
from pegleg._core.workspace import Workspace
from pegleg._geometry.assignment import assign_geometry
from pegleg._geometry.inputs import Cube, GeometryOverrides
from pegleg._io.opening import open_source
from pegleg._io.segy.layout import header_type
from pegleg._job.costs import Plan, schedules
from pegleg._job.traces import trace_file
from pegleg._preprocessing.overrides import Overrides
from pegleg._preprocessing.stages import preprocess
from support import shell, snr

TIME, OFFSETS, SHOTS = Axis(280, 0, 0.008), Axis(30, -90, -25), Axis(28, 1400, 37.5)
AXES = (TIME, OFFSETS, SHOTS)
_GAIN = np.arange(TIME.n) * (np.arange(TIME.n) > 70)


@functools.cache
def modelled(free=True, **recording):
    earth = pegleg.saltmod(nz=80, dz=15, nx=220, dx=15, seed=4)
    survey = {"nx": OFFSETS.n, "ox": OFFSETS.o, "dx": OFFSETS.d, "ns": SHOTS.n, "os": SHOTS.o, "ds": SHOTS.d}
    shots = pegleg.fsmod(
        earth.velocity, earth.axes, free=free, nt=TIME.n, dt=TIME.d, freq=10, zs=12, zr=15, **survey, **recording
    )
    shots.flags.writeable = False
    return shots


def multiples(**recording):
    return modelled(**recording) - modelled(False, **recording)


def score(removed, true=None, primaries=None):
    """The clean primaries against what was wrongly left or removed, in dB."""
    primaries = modelled(False) if primaries is None else primaries
    return snr(primaries * _GAIN, (primaries + (multiples() if true is None else true) - removed) * _GAIN)


def preprocessed(data, axes=AXES, flat=False, **overrides):
    """The clean copy of an array, and what preprocessing found."""
    cube = Cube(
        read=np.float32(data).reshape(-1, axes[0].n).__getitem__,
        time=axes[0],
        offsets=np.tile(axes[1].values(), (np.size(data) // (axes[0].n * axes[1].n), 1)),
        positions=None if flat else axes[2].values(),
        line_length=1 if flat else axes[2].n,
    )
    given = Overrides(**overrides)
    (recording,) = assign_geometry(cube, GeometryOverrides(flat=flat))
    return preprocess(recording, given, schedules([recording], 0, given, Plan(), Workspace())[0])


@functools.cache
def clean_score():
    """Of the default flow on the line without flaws."""
    return score(pegleg.demultiple(modelled(), axes=AXES).removed)


@dataclass
class Traces:
    """One row for each trace of a file. `origin` is its number in the modelled line, or -1."""

    headers: np.ndarray
    samples: np.ndarray
    origin: np.ndarray

    @classmethod
    def of_the_line(cls):
        samples = modelled().reshape(-1, TIME.n).copy()
        traces = cls(np.zeros(len(samples), header_type(">")), samples, np.arange(len(samples)))
        traces.set(fldr=traces.shot + 501, tracf=traces.channel + 1, trid=1, offset=-traces.offset, dt=8000, ns=TIME.n)
        return traces.sailed(lambda along: 512_000 + 4_300_000j + along * np.exp(2.2j))

    shot = property(lambda self: self.origin // OFFSETS.n)
    channel = property(lambda self: self.origin % OFFSETS.n)
    offset = property(lambda self: OFFSETS.values()[self.channel])

    def set(self, rows=slice(None), **fields):
        for name, value in fields.items():
            self.headers[name][rows] = np.rint(value)
        return self

    def sailed(self, track, scale=100, counit=1):
        """`track` takes metres along the line to x + iy."""
        source, receiver = (scale * track(SHOTS.values()[self.shot] + away) for away in (0, self.offset))
        return self.set(
            sx=source.real, sy=source.imag, gx=receiver.real, gy=receiver.imag, scalco=-scale, counit=counit
        )

    def take(self, rows):
        return replace(self, headers=self.headers[rows], samples=self.samples[rows], origin=self.origin[rows])

    def write(self, path):
        binary = np.zeros(200, ">u2")
        binary[[8, 10, 12, 150]] = 8000, self.samples.shape[1], 5, 256
        headers = np.zeros(len(self.headers), header_type(">"))  # indexing leaves the bytes between fields undefined
        headers[:] = self.headers
        records = np.hstack([headers.view("u1").reshape(-1, 240), self.samples.astype(">f4").view("u1")])
        Path(path).write_bytes(b"@" * 3200 + binary.tobytes() + records.tobytes())

    def recording(self, **overrides):
        """As geometry assignment takes the file."""
        self.write("in.sgy")
        (recording,) = assign_geometry(trace_file(open_source(Path("in.sgy"), "in")), GeometryOverrides(**overrides))
        return recording

    def through(self, command):
        """The samples that a program gives, and what it says."""
        self.write("in.sgy")
        said = shell(f"{command} < in.sgy > out.sgy").stderr
        before, after = (np.fromfile(n, "u1", offset=3600).reshape(len(self.origin), -1) for n in ("in.sgy", "out.sgy"))
        assert np.array_equal(before[:, :240], after[:, :240])
        return after[:, 240:].copy().view(">f4"), said

    def score(self, result):
        own = self.origin >= 0
        true, primaries = (cube.reshape(-1, TIME.n)[self.origin[own]] for cube in (multiples(), modelled(False)))
        return score((self.samples - result)[own], true, primaries)
