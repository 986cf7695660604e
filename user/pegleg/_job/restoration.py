"""The end of the third stage: multiples of the clean copy become those of the recorded traces."""

import numpy as np

from pegleg._core.blocks import spans
from pegleg._core.checks import Array
from pegleg._core.mutes import changeable_samples
from pegleg._core.resampling import decimated, upsampled
from pegleg._core.schedule import ShotBlocks
from pegleg._core.workspace import TraceStore, Workspace
from pegleg._geometry.recording import Reader
from pegleg._job.cables import Cable
from pegleg._job.subtraction import COPYING
from pegleg._methods.band import traces_within_band
from pegleg._preprocessing.statics import advanced


def restore(cable: Cable, multiples: ShotBlocks, out: TraceStore, mask: Reader | None, within_band: bool) -> None:
    """Put the multiples into `out`, by the numbers of their traces. Mutes and masked samples get none."""
    recording, clean, schedule = cable.recording, cable.clean, cable.schedule
    for block, cube in multiples:
        # A few shots at a time, so that at the recorded rate they leave room for the tasks under way.
        most = max(Workspace().fitting(schedule.shot_bytes(COPYING), 4 * len(cube)) // 4, 1)
        for span in spans(len(cube), len(cube), most):
            shots = slice(block.start + span.first, block.start + span.last)
            fine = upsampled(clean.as_recorded(shots, cube[span.gathers]), schedule.decimation, recording.time.n)
            numbers = recording.trace_numbers(shots)
            traces = recording.read(numbers)
            found = recording.traces(shots, fine) * changeable_samples(traces)
            if mask:
                found *= mask(numbers) != 0
            if cable.overrides.envelope:
                found = np.clip(found, 0, np.maximum(traces, 0))
            elif within_band:
                found = traces_within_band(traces, found)
            out[numbers] = found


def on_the_clean_copy(cable: Cable, shots: slice, read: Reader) -> Array:
    """The way back: what `read` gives for the recorded traces of some shots, in the copy's sampling, time and gain."""
    clean = cable.clean
    cube = advanced(decimated(cable.recording.cube(shots, read), cable.schedule.decimation), clean.late_samples[shots])
    return np.asarray(cube * clean.gain() * (clean.share[shots] / clean.strength[shots])[..., None], np.float32)
