"""The last stage: multiples of the clean copy become those of the recorded traces."""

import numpy as np

from pegleg._core.blocks import spans
from pegleg._core.mutes import changeable_samples
from pegleg._core.resampling import upsampled
from pegleg._core.schedule import Schedule, ShotBlocks
from pegleg._core.workspace import TraceStore
from pegleg._geometry.recording import Recording
from pegleg._job.flow import ProcessingFlow
from pegleg._job.subtraction import COPYING
from pegleg._methods.band import traces_within_band
from pegleg._preprocessing.clean_copy import CleanCopy


def restore(
    recording: Recording,
    clean: CleanCopy,
    multiples: ShotBlocks,
    flow: ProcessingFlow,
    schedule: Schedule,
    out: TraceStore,
) -> None:
    """Put the multiples into `out`, by the numbers of their traces. Mutes and masked samples get none."""
    for block, cube in multiples:
        # A few shots at a time, so that at the recorded rate they leave room for the tasks under way.
        for span in spans(len(cube), len(cube), max(schedule.block(COPYING, 4 * len(cube)) // 4, 1)):
            shots = slice(block.start + span.first, block.start + span.last)
            fine = upsampled(clean.as_recorded(shots, cube[span.gathers]), schedule.decimation, recording.time.n)
            numbers = recording.trace_numbers(shots)
            traces = recording.read(numbers)
            found = recording.traces(shots, fine) * changeable_samples(traces)
            if flow.mask:
                found *= flow.mask(numbers) != 0
            if flow.overrides.envelope:
                found = np.clip(found, 0, np.maximum(traces, 0))
            elif flow.subtraction:
                found = traces_within_band(traces, found)
            out[numbers] = found
