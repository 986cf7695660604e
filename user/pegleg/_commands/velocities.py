"""`velocity=` of the programs that apply normal moveout."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from pegleg._program.geometry import Offsets, overridden
from pegleg._program.job import Job
from pegleg._core.axis import METRES, to_shared_unit
from pegleg._core.checks import Array, InputError, notify, require
from pegleg._geometry.positions import positions
from pegleg._io.picks import listed_velocities, tabled_velocities
from pegleg._io.rsf.header import END, decode
from pegleg._io.segy.layout import scaled
from pegleg._io.segy.reader import TraceSource
from pegleg._job.flow import Radon
from pegleg._job.messages import length_unit
from pegleg._job.predicted_line import PredictedLine
from pegleg._job.stacking import velocity_rows
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._velocity.velocities import CmpVelocities, Velocities

#: Bytes of a file that tell a table from RSF, and the most in a table.
_OPENING, _LONGEST = 1 << 16, 1 << 26


def _velocities(job: Job) -> Velocities | None:
    given, name = job["velocity"], f"velocity={job['velocity']}"
    if given == "auto":
        return None
    if not Path(given).exists() and (pairs := listed_velocities(given)):
        return pairs
    try:
        with open(given, "rb") as file:
            text = file.read(_LONGEST)
    except OSError as error:
        raise InputError(f"{name} is not auto, pairs of time and velocity, or a file: {error.strerror}") from None
    if END in text[:_OPENING] or b"in=" in text[:_OPENING] and b"n1=" in text[:_OPENING]:
        field = job.open(given, "velocity")
        line = next((axis for axis in field.axes[1:] if axis.n > 1), field.axes[1])
        return Velocities.of_field(field.read_all(), field.axes[0], line, name)
    table = decode(text)
    require("\0" not in table and len(text) < _LONGEST, f"{name} is neither a text table of picks nor RSF")
    return tabled_velocities(table, name)


def _places(job: Job, flat: bool, place: str) -> Callable[[Array], Array]:
    """Midpoints by `cdp`, else by the x of the coordinates, or in RSF along axis 3; or the numbers of the shots."""
    data = job.data
    if place in ("ep", "fldr"):
        if not isinstance(data, TraceSource):
            return lambda numbers: numbers // data.axes[1].n % data.gather_axes[0].n + 1.0
        shots = data.header_table(["ep", "fldr"])
        return np.asarray(
            next((shots[name] for name in (place, "fldr") if np.ptp(shots[name])), shots["ep"]), float
        ).__getitem__
    if isinstance(data, TraceSource):
        fields = data.header_table(["cdp", "sx", "gx", "scalco"])
        places = scaled(fields["sx"] / 2 + fields["gx"] / 2, fields["scalco"])
        return np.asarray(fields["cdp"] if fields["cdp"].any() and place != "x" else places, float).__getitem__
    line = data.gather_axes[0]
    offsets = positions(Offsets(job).table, overridden(job, data.axes[1]), data.gathers)
    scale = 0 if flat else 0.5 * (line.d or 1) / (to_shared_unit(line, data.axes[1]).d or 1)
    return np.ravel(np.resize(line.values(), data.gathers)[:, None] + scale * offsets).__getitem__


def radon_of(job: Job, settings: NmoRadonSettings, flat: bool) -> Radon | None:
    if "velocity" not in job.values:
        return None
    if given := _velocities(job):
        notify(f"velocity= gives {given.range}")
    return Radon(given, _places(job, flat, given.place if given else "midpoint"), settings)


def write_picks(job: Job, line: PredictedLine, velocities: CmpVelocities, radon: Radon) -> None:
    """If picks= asks for them."""
    if "picks" in job.values:
        unit = length_unit(line.clean.geometry, line.clean.water_slowness)
        place = radon.velocities.place if radon.velocities else "midpoint"
        heading = f"{place},time (s),velocity{f' ({unit}/s)' * (unit in METRES)}\n"
        rows = (
            f"{at:.10g},{time:.6g},{velocity:.6g}\n" for at, time, velocity in velocity_rows(line, velocities, radon)
        )
        job.outlet("picks").write((heading + "".join(rows)).encode())
