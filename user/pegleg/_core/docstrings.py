"""The help of each parameter is written once: in its function's docstring, or here if several functions share it.

`help()`, `--help`, `sfdoc` and the reference page are all made from that.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

SHARED = {
    "data": "the samples; the array's last axis is RSF's axis 1, the one before it the traces of a gather",
    "axes": "the `Axis` of each of the data's axes, axis 1 first",
    "noise": "the predicted multiples, trace for trace with the data",
    "mask": "0 where the data must pass unchanged, 1 elsewhere, and a taper between",
    "block": "gathers in one macro-gather",
    "overlap": "gathers that successive macro-gathers share, and blend",
    "despike": "keep spikes and short bursts out of the estimate; they stay in the output",
    "deswell": "keep biases and swell out of the estimate; they stay in the output",
    # Subtraction.
    "strength": "0 only subtracts the matched model, 1 is safe for the primaries, and 2 or 3 is aggressive; or one "
    "value for each time in `tstrength`",
    "tstrength": "times below the water bottom, in seconds, at which the values of `strength` hold",
    "window": "seconds and traces of the smallest window in which the model is matched; by default five dominant "
    "periods and 28 traces",
    "length": "length of the matching filters, in seconds; by default one dominant period",
    # Prediction.
    "flat": "predict each gather from itself, as over a flat earth",
    "internal": "also remove internal multiples, which takes longer and puts the primaries at more risk",
    "v0": "the water's velocity, in the units of the axes; by default measured",
    "offset": "the offset of each trace, for one gather or for all, in place of axis 2",
    "position": "the position of each shot, in the unit of the offsets, in place of axis 3",
    "repair": "repair lost, stale, wild and noisy positions, rather than take them as they are",
    "side": "behind or ahead: where the streamer lies; by default from the coordinates or the fit",
    "flo": "frequency in Hz below which the data are noise, or 0; by default measured",
    "bad": "bad channels, by tracf or else counted from 1, or 0 for none; by default found",
    "balance": "even out the strengths of shots and channels, and retime mistimed shots, in the estimate",
    "direct": "whether the data hold a direct wave; by default found",
    "floor": "two-way time in seconds of the water bottom on the nearest trace, or 0 for none; by default picked",
    "t0": "time in seconds at which the source fires; by default 0, unless the data show a later one",
    "tpow": "power of time that makes the data decay as from a line source; by default fitted",
    "guard": "remove nothing if the model fits no better than chance or holds the primaries; refuse NMO-corrected data",
    "zs": "depth of the source, in offset units, or 0 for deghosted data; by default fitted, from sdepth or selev",
    "zr": "depth of the receivers, by default fitted, from gelev; give both or neither",
    "section": "whether the data are one channel or a stack; by default, if all offsets are the same",
    "envelope": "whether a section holds a profiler's envelopes, not waveforms; by default, if it is never negative",
    # Modelling.
    "nt": "time samples",
    "dt": "time interval, in seconds",
    "nx": "receivers",
    "ox": "first offset, in the model's unit of length",
    "dx": "receiver interval, in the same unit",
    "source": "ricker is zero-phase and peaks at time 0; airgun is causal and has a bubble",
    "freq": "peak frequency of the Ricker wavelet, in Hz; an air gun has the same highest frequency",
    "flaws": "all, none, or some of spreading,swell,bias,spikes,channels,shots",
    "seed": "chooses the noise, the bad channels and the missed shots",
    # Extrapolation.
    "velocity": "the velocity, depth by distance, from the surface (required)",
    "velocity_axes": "the velocity's axes: depth, then distance",
    "nref": "most reference velocities at each depth",
    "fmax": "highest frequency in Hz; by default the highest that the depth step samples",
    # The Radon transform.
    "kind": "tan2 for angle gathers in degrees; parabolic or linear for offsets",
    "xmax": "the offset at which q is the moveout; by default the farthest",
    "filt": "the filter or bank (required)",
}
_ARGUMENTS = re.compile(r"^Args:\n((?:    .*\n?)*)", re.MULTILINE)


def parameter_help(function: Callable[..., Any]) -> dict[str, str]:
    """Return the help text of each parameter of the function that has one."""
    section = _ARGUMENTS.search(inspect.getdoc(function) or "")
    entries = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", section[1] if section else "", re.MULTILINE)
    known = SHARED | {name: " ".join(text.split()) for name, text in entries}
    return {name: known[name] for name in inspect.signature(function).parameters if name in known}


def completed(function: Callable[..., Any]) -> str:
    """The docstring, with the shared parameters among its own."""
    entries = [
        textwrap.fill(f"{name}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, text in parameter_help(function).items()
    ]
    return _ARGUMENTS.sub(lambda _: "\n".join(["Args:", *entries, ""]), inspect.getdoc(function) or "")
