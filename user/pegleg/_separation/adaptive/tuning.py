"""The tuning numbers of sfdemultiple's subtraction."""

#: Periods over which the evening gain is smoothed, twice: slow enough to leave the wavelet alone.
GAIN_WINDOW = 20
#: The power of the local power that it is. At -0.5 late noise would count as much as early signal.
GAIN_POWER = -0.4
#: The share of the greatest power below which it gains no more.
GAIN_FLOOR = 1e-4
#: Times that the primaries' filters are estimated. With more, they learn their own mistakes.
PASSES = 3
#: The local spectra's share in the result. The filters, which resolve places better, get the rest.
SPECTRA_SHARE = 0.35
#: The power of the error that the spectra assume, as a multiple of the filters'. Their mask is gentler.
SPECTRA_ERROR = 2
#: Periods, traces and gathers in their windows: enough to resolve dips.
SPECTRA_WINDOW = (4.0, 32, 16)
#: The same near the ends of a line, where the error is large, and only finer dips keep the primaries out of it.
END_WINDOW = (3.0, 64, 32)
#: Our own prediction stands as it is, if the factor by which matching lowers its misfit falls through these. Where
#: primaries lie along multiples, matching gains about as much from a perfect one.
TRUSTED_GAIN = (1.35, 1.15)
#: It also stands if what it leaves of its strong events, as a share of their power, mostly falls through these; in
#: a box of this size.
PROVEN_SHARE = (0.04, 0.015)
PROOF_BOX = (1, 5, 1)
#: Otherwise, over structure it has errors that filters cannot show, and stands only by one less this share: once the
#: share of its energy that changes along the line has risen through these.
DOUBT_OF_STRUCTURE, STRUCTURE = 0.4, (0.15, 0.35)
#: The strength with which that share is separated. Full strength dims weak primaries, as migration shows.
STRENGTH_OF_DOUBT = 0.5
#: The gathers on which all that is measured.
TRUST_GATHERS = 8
#: Shares of the aperture, beyond the end of a line, between which a trace's paths come to be mostly guessed.
GUESSED = (0.05, 0.25)
#: The error of such a trace is this factor, times that share, times its multiples.
GUESSED_ERROR = 5.5
