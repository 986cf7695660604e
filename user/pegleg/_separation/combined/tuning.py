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
#: Periods between their windows, and the gathers and traces in one: enough to resolve dips.
SPECTRA_HOP = 2
SPECTRA_WINDOW = (16, 32)
