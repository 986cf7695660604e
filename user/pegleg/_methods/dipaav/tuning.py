"""The tuning numbers of subtraction by dip and amplitude. A pair is a smooth step, from 0 to 1."""

#: The steepest dip, in periods a trace: past aliasing, since a broad-band stack tells a dip from its alias.
STEEPEST = 0.6
#: The difference of dips, in periods a trace, within which two events are one.
TOLERANCE = 0.02
#: Periods by which neighbouring trial curves part at the ends of a scan, in dip and in bend.
DIP_STEP = 0.2
BEND_STEP = 0.15
#: Periods over which a scan sums its measures: one wavelet.
SCAN_WINDOW = 1
#: Traces that a long scan reads; it skips the others. It reaches this share of the steepest dip.
LONG_TRACES = 26
LONG_STEEPEST = 0.5
#: Periods over which the model is balanced against the data: many events.
BALANCE_WINDOW = 60
#: The share of the mean that adds to both sides of that balance, for the times at which the model is empty.
BALANCE_FLOOR = 0.1
#: Semblances at which an event of the model counts. A long one must be very coherent, or it would take slices
#: off curved ones.
LONG_MULTIPLE = (0.6, 0.85)
SHORT_MULTIPLE = (0.1, 0.3)
#: The same for primaries. A long scan stacks away crossing events, so a lower semblance is real.
LONG_PRIMARY = (0.2, 0.5)
SHORT_PRIMARY = (0.3, 0.6)
#: The width of the steps in the paper's tests, as a share of each threshold. Hard decisions would make clicks.
SOFTNESS = 0.5
#: The share of a long line's traces that must vote for a primary.
MAJORITY = (0.3, 0.7)
#: A rebuilt multiple stands if the model has this multiple of `ratio` times its strength.
SUPPORTED = (0.3, 0.9)
#: It is at most this multiple of the model's strength. The rest is a primary that lies along it.
MOST_REBUILT = 3
#: What is left under a multiple goes with it if the multiple's power passes these multiples of its own and
#: of the primaries'.
OVER_REST = 3
OVER_PRIMARIES = 0.3
#: The width over which spectra are smoothed to compare bands, as a share of the dominant frequency.
SPECTRUM_WIDTH = 0.4
#: The share of a spectrum's peak power below which a frequency does not count in that.
SPECTRUM_FLOOR = 1e-3
#: The shares of the multiples' band, from where a matched model can stand in for them to where it cannot.
LACKS_THE_BAND = 0.75, 0.6
