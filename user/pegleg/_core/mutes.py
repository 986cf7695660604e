"""Which samples are live, where a prediction begins, and where a filter fits."""

import numpy as np

from pegleg._backend.calls import Kernels, Rows
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp

_kernels = Kernels("pegleg._core.array_kernels")

#: This many zeros in a row are a mute. Fewer occur by chance in data that were stored as integers.
_SHORTEST_MUTE = 4
#: An arrival has at least this share of its trace's greatest amplitude.
_FAINTEST = 0.04
#: A predicted multiple is taken to arrive when it reaches this share of its first peak.
_PRECURSOR = 0.25
#: That peak is sought in this many periods.
_FRONT = 4.0
#: Periods before that between which it fades in. A quicker rise would add low frequencies that the data lack.
_RISE = (1.4, 0.2)


def live_samples(array: Array) -> Array:
    """False on mutes and dead traces."""
    traces = np.ascontiguousarray(array).reshape(-1, array.shape[-1])
    live = np.empty(traces.shape, bool)
    _kernels.mark_live(Rows(traces), Rows(live), _SHORTEST_MUTE, work=16 * live.size)
    return live.reshape(array.shape)


def changeable_samples(array: Array) -> Array:
    """The live samples, but for zeros on the ragged edge of a mute.

    Other lone zeros come by chance. To leave a hole for them in what is removed would add noise at all frequencies.
    """
    live = live_samples(array)
    traces, samples = np.divmod(np.flatnonzero(live & (array == 0)), array.shape[-1])
    flags, ragged = live.reshape(-1, array.shape[-1]), np.zeros(len(traces), bool)
    for step in range(-_SHORTEST_MUTE, _SHORTEST_MUTE + 1):
        ragged |= ~flags[traces, np.clip(samples + step, 0, array.shape[-1] - 1)]
    flags[traces[ragged], samples[ragged]] = False
    return live


def complete_equations(known: Array, lags: Array) -> Array:
    """True where a filter lies wholly on known samples, so not where it would wrap round the helix."""
    reach = np.abs(lags).max(axis=0)[::-1]
    padded, complete = np.pad(np.ascontiguousarray(known), [(r, r) for r in reach]), np.empty(known.shape, bool)
    strides = np.array(padded.strides)
    starts = sum(np.ix_(*[s * np.arange(n) for s, n in zip(strides, known.shape[:-1], strict=False)]), reach @ strides)
    flags = complete.reshape(-1, known.shape[-1]).view(np.uint8)
    source, offsets = padded.ravel().view(np.uint8), np.append(0, -lags[:, ::-1] @ strides)
    _kernels.mark_complete(Rows(flags), Rows(np.ravel(starts)), source, offsets, work=len(lags) * known.size)
    return complete


def live_traces(cube: Array) -> Array:
    """Tell for each trace whether it has a sample that is not zero."""
    return np.asarray(cube.any(axis=-1))


def onset_taper(multiples: Array, period_samples: float) -> Array:
    """Return a taper that is 0 on the faint artefacts before each trace's first multiple, and rises smoothly to 1."""
    size, samples = np.abs(multiples), multiples.shape[-1]
    first = (size > _FAINTEST * size.max(axis=-1, keepdims=True)).argmax(axis=-1)[..., None]
    front = np.take_along_axis(
        size, np.minimum(first + np.arange(round(_FRONT * period_samples)), samples - 1), axis=-1
    )
    onset = first + (front > _PRECURSOR * front.max(axis=-1, keepdims=True)).argmax(axis=-1)[..., None]
    since = np.arange(samples, dtype=np.float32) - onset.astype(np.float32)
    return ramp(since, -_RISE[0] * period_samples, -_RISE[1] * period_samples)
