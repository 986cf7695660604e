"""sfdemultiple beside the flow that a PyLops user would write, on one raw line."""

import time

import numpy as np
from scipy.signal import butter, sosfiltfilt

import pegleg
from lines import RecordedLine
from measure import Row, process

_WATER = 1500.0
#: Seconds of a matching filter, and the seconds, traces and shots of its windows.
_FILTER, _WINDOW = 0.14, (0.5, 48, 12)


def _paths(shots, positions, offsets, times):
    """(stations, stations, samples), by reciprocity from the nearest shot and channel, moved to the offset wanted."""
    step = abs(offsets[1] - offsets[0])
    stations = np.arange(positions[0] + offsets.min(), positions[-1] + step, step)
    paths = np.zeros((len(stations), len(stations), len(times)), np.float32)
    nearest = np.abs(stations[:, None] - positions).argmin(axis=1)
    for apart in range(round(np.abs(offsets).max() / step) + 1):
        channel = np.abs(np.abs(offsets) - apart * step).argmin()
        recorded = np.sqrt(times**2 + (offsets[channel] ** 2 - (apart * step) ** 2) / _WATER**2)
        traces = np.array([np.interp(recorded, times, trace) for trace in shots[:, channel]])
        ahead = np.arange(apart, len(stations))
        paths[ahead, ahead - apart] = paths[ahead - apart, ahead] = traces[nearest[ahead]]
    return paths, stations


def _predicted(shots, axes):
    """One autoconvolution, by PyLops' multidimensional convolution."""
    from pylops.waveeqprocessing import MDC

    times, offsets, positions = (axis.values() for axis in axes)
    paths, stations = _paths(shots, positions, offsets, times)
    sources, receivers = (
        np.abs(places[..., None] - stations).argmin(axis=-1) for places in (positions, positions[:, None] + offsets)
    )
    size = 2 * len(times)
    kernel = np.fft.rfft(paths, size)[..., : size // 4].transpose(2, 0, 1).astype(np.complex64)
    fired = np.pad(paths[sources], ((0, 0), (0, 0), (0, len(times)))).transpose(2, 1, 0)
    operator = MDC(kernel, size, len(sources), twosided=False, fftengine="scipy", usematmul=True, saveGt=False)
    product = (operator @ fired.ravel()).reshape(fired.shape).real[: len(times)].transpose(2, 1, 0)
    return np.take_along_axis(product, receivers[..., None], axis=1)


def _matched(data, model, dt):
    """By least-squares filters in windows that overlap by half. They also advance the model, which is late."""
    lagged = np.stack([np.roll(model / model.std(), -lag, axis=-1) for lag in range(-4, round(_FILTER / dt))], axis=-1)
    fitted, (samples, traces) = np.zeros_like(data), (round(_WINDOW[0] / dt / 2) * 2, _WINDOW[1])

    def tapers(count, size):
        for start in range(-size // 2, count, size // 2):
            inside = np.arange(max(start, 0), min(start + size, count))
            yield slice(inside[0], inside[-1] + 1), np.sin(np.pi * (inside - start + 0.5) / size) ** 2

    for across, one in tapers(data.shape[1], traces):
        for down, other in tapers(data.shape[2], samples):
            columns, taper = lagged[:, across, down], np.outer(one, other)
            weighted = (columns * taper[..., None]).reshape(-1, lagged.shape[-1])
            normal = weighted.T @ columns.reshape(weighted.shape)
            normal += (1e-4 * normal.diagonal().mean() + 1e-3 * taper.size) * np.eye(len(normal))
            fitted[:, across, down] += (
                columns @ np.linalg.solve(normal, weighted.T @ data[:, across, down].ravel()) * taper
            )
    return fitted


def _textbook(data, axes):
    """It estimates from a copy that is low-cut, clipped, muted down to the water bottom, and gained."""
    times, offsets = axes[0].values(), axes[1].values()
    copy = sosfiltfilt(butter(4, 6, "high", fs=1 / axes[0].d, output="sos"), data) * np.sqrt(times)
    copy *= times > np.hypot(0.42, offsets[:, None] / _WATER)
    limit = 3 * np.median(np.abs(copy), axis=0) + copy.std(axis=2, keepdims=True)
    copy, gain = np.clip(copy, -limit, limit), np.maximum(times, 0.02)
    model, blocks = _predicted(copy, axes) * gain, np.array_split(np.arange(len(data)), len(data) // _WINDOW[2])
    multiples = np.concatenate([_matched(copy[some] * gain, model[some], axes[0].d) for some in blocks])
    return data - multiples * (times > np.hypot(0.85, offsets[:, None] / _WATER)) / gain**1.5


def textbook_peer(_):
    """The slope as recorded. The flow is told its geometry, its gain and its mutes; sfdemultiple is told nothing."""
    line = RecordedLine("slope", "raw")
    ours = process("sfdemultiple", f"sfdemultiple < {line.path} > out.sgy 2> findings.txt", 2)
    ours.score, ours.ratio = line.score(pegleg.read("out.sgy")[0]), f"input {line.score(line.data):.1f} dB"
    yield ours
    began = time.perf_counter()
    try:
        result = _textbook(*pegleg.read("line.rsf"))
    except ImportError:
        return
    seconds = time.perf_counter() - began
    yield Row(
        "the textbook flow in PyLops", line.score(result), seconds, ratio=f"{seconds / ours.seconds:.1f}x the time"
    )
