"""Raw lines of full size, made in seconds: one modelled flat-layer shot, fired again and again with fresh flaws."""

from dataclasses import dataclass
from pathlib import Path

import pegleg
from pegleg import Axis
from pegleg._modelling.flaws import Recorder
from pegleg._modelling.signature import Signature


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

    def write(self, path):
        time, depths = Axis(self.samples, 0, self.dt), (6, 9)
        layers = {"z": [self.water + below for below in (0, 330, 820, 1500, 2400, 3900)]}
        layers |= {"v": [1500, 1800, 2150, 2500, 3100, 3500, 4100], "rho": [1, 1.8, 2.1, 2.2, 2.35, 2.4, 2.5]}
        survey = {"nx": self.channels, "ox": -8 * self.dx, "dx": -self.dx, "nt": time.n, "dt": time.d}
        source = {"freq": self.freq, "zs": depths[0], "zr": depths[1], "source": "airgun", "direct": True}
        shot = pegleg.layermod(**layers, **survey, **source).data
        recorder = Recorder.of("all", 1, time, Signature("airgun", self.freq), 1500, depths)
        with open(f"{path}@", "wb") as file:
            for number in range(self.shots):
                file.write(recorder.recorded(shot, number * self.ds).tobytes())
        axes = f"n1={time.n} o1=0 d1={time.d} n2={self.channels} o2={survey['ox']} d2={survey['dx']}"
        Path(path).write_text(f"{axes} n3={self.shots} o3=0 d3={self.ds} in={Path(path).resolve()}@\n")


#: Of Sigsbee2B's size, with shots two groups apart.
SIGSBEE = LongLine(496, 45.72, 348, 22.86, 1500, 0.008, 14, 1500)
MODERN = LongLine(600, 25, 480, 12.5, 4000, 0.002, 22, 700)
