"""The tuning numbers of sfdemultiple's subtraction."""

from pegleg._separation.adaptive.local_fit import Filters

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
END_WINDOW = (4.0, 64, 32)

# Adapting a prediction. Errors and bounds are shares of the multiples' power.

#: A prediction stands as it is where its cleanest multiples leave less than the first of these.
EXACT = (0.012, 0.025)
#: Where they leave this much, its wavelet may be spoilt, so long filters are tried on the unmatched prediction too.
SPOILT = (0.3, 0.8)
#: Filters that test for errors: so short and so wide that primaries hardly fit them.
TRIAL_FILTERS = Filters(0.5, (8, 64, 48), 1e-3, 0.02)
#: Those that test for errors of a period and more.
LONG_TRIAL_FILTERS = Filters(4.0, (8, 20, 48), 1e-4, 0.02)
#: Their gain beyond chance, from where adaptation begins to where it is free.
NEEDED_DB = (0.22, 0.65)
#: Short filters, their freedom for a unit of error, and how evenly each of their fits weighs the samples.
SHORT_FILTERS, SHORT_FREEDOM, SHORT_EVENNESS = Filters(0.8, (8, 32, 32), 1e-3, 0.03), 3, (1.0, 0.3)
#: The same for long ones, whose freedom goes with the cube of the error: only a poor prediction can afford them.
LONG_FILTERS, LONG_FREEDOM, LONG_EVENNESS = Filters(4.0, (8, 20, 48), 1e-4, 0.03), 6, 2.0
#: Periods from one order of multiples to the next, between which short filters are set free, and long ones. Orders
#: that are closer lie along their own primaries.
SHORT_GAP, LONG_GAP = (1.5, 3.0), (3.5, 6.0)
#: The share of the bound that PEFs take for error after that, the most that they do, and their passes.
PATTERN_ERROR, MOST_PATTERN_ERROR, PATTERN_PASSES = 0.2, 0.2, 2
#: The earth has structure once the share of the multiples' energy that changes along the line has risen through these.
STRUCTURE = (0.15, 0.35)
#: The amplitude of the error there, against that of the bound; and the largest bound that counts.
STRUCTURE_ERROR, MOST_STRUCTURE_BOUND = 0.5, 0.1
#: Its amplitude on a trace, for the share of the aperture that lies beyond the line.
GUESSED_ERROR = 5.5
#: The most that it is, against the bound's, at each of these gains of the trial filters beyond chance.
MOST_GUESSED_ERROR, BAD_GUESS_DB = (1.5, 7.0), (0.015, 0.07)
