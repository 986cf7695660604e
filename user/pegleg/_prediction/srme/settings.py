"""What the SRME of a line and that of lone gathers share: their settings."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.schedule import Schedule
from pegleg._core.workspace import Workspace
from pegleg._prediction.inverse_source import GivenInverseSource
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.regularization.stations import regular_spread
from pegleg._prediction.srme.guard import reasons_against_both, rejection_reasons
from pegleg._prediction.srme.iteration import LinePasses, convolve_once
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.surface_sum import working_bytes
from pegleg._preprocessing.clean_copy import CleanCopy

#: Scratch bytes for a sample of the shots on the stations.
_SHOT_BYTES = 4
#: Those for one set of spectra of a full band.
_SPECTRA_BYTES = 11


@dataclass(frozen=True)
class Srme:
    """`niter` convolutions, or with None until they converge. Unless `matched`, the wavelet is left squared."""

    niter: int | None
    matched: bool = True
    #: The water's velocity, if the user gave it.
    v0: float | None = None
    guard: bool = True
    inverse_source: GivenInverseSource | None = None

    def wavelength(self, clean: CleanCopy) -> float:
        """Return the wavelength that the sum must not alias. A plain convolution uses the recorded traces only."""
        return clean.wavelength if self.matched else np.inf

    def spread(self, clean: CleanCopy, live: Array, offsets: Array) -> RegularSpread:
        """The stations that these `live` traces cover."""
        spread = regular_spread(np.where(live, offsets, np.nan), clean.time, self.v0, self.wavelength(clean))
        return replace(spread, cable=clean.cable if self.matched else None)

    def require_room(self, spread: RegularSpread, workspace: Workspace) -> float:
        """The bytes that the sum for one shot takes at the least. They grow as the square of the stations."""
        size = working_bytes(spread, np.zeros(1), 1)
        workspace.require_room(size, f"the sum over a spread of {len(spread.offsets)} stations", "fewer traces")
        return size

    def convolve(self, line: RegularLine, workspace: Workspace) -> tuple[SrmePrediction, list[str | None]]:
        """The prediction, and for each shot why it should not be used there, or None."""
        unguarded = list[str | None]([None] * len(line.stations))
        if not self.matched:
            return convolve_once(line, workspace), unguarded
        line = replace(line, inverse_source=self.inverse_source, may_dip_across=True)
        passes = LinePasses(line, self.niter, workspace)
        reasons = rejection_reasons(passes.line, passes.prediction) if self.guard else unguarded
        if passes.reverberation is None:
            return passes.prediction, reasons
        first = np.where([[bool(reason)] for reason in reasons], line.spread.time.n, line.first)
        return replace(passes.multiples, first=first), reasons_against_both(line, passes.reverberation, reasons)

    def scratch_bytes(self, schedule: Schedule) -> float:
        """Return the scratch space for a line whose receivers and shots need no others between them."""
        return schedule.samples * (2 * _SHOT_BYTES + 5 * _SPECTRA_BYTES * min(2.3 * schedule.band_edge, 1))
