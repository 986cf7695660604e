"""Work at the sample rate that the signal needs, and come back to the data's."""

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.mutes import live_samples

#: The highest that the signal's edge may lie, in cycles to a coarse sample.
_EDGE = 0.3
#: Where the band starts to fade, in the same unit.
_PASSED = 0.4
#: The fewest coarse samples in a trace.
_SHORTEST = 96
#: Coarse samples that are mirrored past each end, so that the filter does not ring.
_MARGIN = 24


def decimation_for(edge: float, samples: int) -> int:
    """The power of two by which traces can be thinned, if their signal ends at `edge` cycles a sample."""
    return int(2 ** max(0, np.floor(np.log2(min(_EDGE / edge, samples / _SHORTEST)))))


def _resampled(cube: Array, before: int, after: int, samples: int) -> Array:
    """Resample from `before` to `after` samples for each coarse one."""
    from scipy import fft

    gathers = cube.reshape(-1, *cube.shape[-2:])
    size = fft.next_fast_len(-(-cube.shape[-1] // before) + 2 * _MARGIN, real=True)
    response = (ramp(fft.rfftfreq(size), 0.5, _PASSED) * after / before).astype(np.float32)
    padding = _MARGIN * before, (size - _MARGIN) * before - cube.shape[-1]
    out = np.empty((*gathers.shape[:2], samples), np.float32)

    def one(gather: int) -> None:
        spectra = fft.rfft(np.pad(gathers[gather], ((0, 0), padding), "reflect"))[:, : len(response)] * response
        out[gather] = fft.irfft(spectra, size * after)[:, _MARGIN * after :][:, :samples]

    parallel_map(one, range(len(gathers)))
    return out.reshape(*cube.shape[:-1], samples)


def decimated(cube: Array, decimation: int) -> Array:
    """Return the cube at samples 0, `decimation`, 2 `decimation`... without aliasing. Mutes stay zero."""
    if decimation == 1:
        return cube
    return np.asarray(
        _resampled(cube, decimation, 1, -(-cube.shape[-1] // decimation)) * live_samples(cube)[..., ::decimation]
    )


def upsampled(cube: Array, decimation: int, samples: int) -> Array:
    """The reverse of `decimated`."""
    if decimation == 1:
        return cube
    fine = _resampled(cube, 1, decimation, samples)
    fine *= np.repeat(live_samples(cube), decimation, axis=-1)[..., :samples]
    return fine
