"""The tuning numbers of matching. A *size* is in dominant periods, traces and gathers."""

# The cautious match.

#: Size of the wide filter: enough for the inverse of a wavelet with its ghosts.
WIDE_FILTER = (2.6, 1, 1)
#: Size of its patches: so many events that no primary can steer the filter.
WIDE_PATCH = (20, 64, 48)
#: White noise, as a share of each regressor's energy, for the frequencies that the model lacks.
WIDE_DAMPING = 1e-4
#: Size of the box in which a primary's power is measured: one wavelet.
NEIGHBOURHOOD = (1, 5, 3)
#: Size of a wider box, and the share of its power that adds to that, so that gaps between events do not rule the fit.
SURROUNDINGS = (10, 31, 9)
SURROUNDINGS_SHARE = 0.1
#: The share of the block's mean power that adds too, so that the artefacts of a good model do not rule it either.
QUIET_FLOOR = 1e-3
#: Size of the local filter: it can shift an event by part of a period, and change its dip.
LOCAL_FILTER = (0.8, 3, 3)
#: Size of its patches: some hundred samples to each coefficient.
LOCAL_PATCH = (10, 32, 16)
#: Its damping for each sample of a patch, at a freedom of 1.
LOCAL_DAMPING = 0.03
#: The freedom of the trial correction: enough to show a wrong model, too little to fit primaries.
TRIAL_FREEDOM = 0.1
#: Periods by which the null model is late: past the reach of the local filter, and no whole number of cycles.
NULL_MODEL_DELAY = 2.3
#: The freedom of the final correction for each unit of model_error.
FREEDOM = 120
#: A model is only scaled if its model_error, and its misfit as a multiple of the matched one's, fall through these.
TRUSTED_MODEL_ERROR = (8e-4, 2e-4)
TRUSTED_MISFIT = (2.2, 1.5)
#: The share of the expected error that remains for such a model. An exact one would otherwise lose 10 dB.
TRUSTED_ERROR = 0.1
#: Size of the box in which the trial is measured: large, since chance rules in a small one.
ERROR_BOX = (12, 95, 47)
#: The share of the mean power that adds to the local one there, so that empty parts give no ratio.
ERROR_FLOOR = 1e-3
#: The error's power as a multiple of the local model_error, and of the block's. The trial finds only a little of it.
LOCAL_ERROR = 40
EVEN_ERROR = 10
#: The most error, as a share of the multiples' power. Beyond it, separation would take primaries for error.
MOST_ERROR = 0.45

# The simultaneous match.

#: Samples and traces of each filter: it need only choose between the two estimates.
FILTER: tuple[int, ...] = (3, 3, 1)
#: A given estimate of the primaries holds multiples, which a larger filter tells from it by their dip.
FILTER_WITH_SIGNAL: tuple[int, ...] = (5, 5, 1)
#: Size of the patches: about one event, and larger when the primaries' estimate comes from the data.
PATCH_WITH_SIGNAL = (0.8, 6, 1)
PATCH_WITHOUT_SIGNAL = (1.2, 8, 1)
#: Sizes for matching the multiples alone: a wavelet, in patches that hold several events.
PLAIN_FILTER = (1.6, 1, 1)
PLAIN_PATCH = (8.0, 32, 1)
#: Damping times the samples in a patch, and its limits. A large patch settles its filters by itself.
PATCH_DAMPING = 1.6
PATCH_DAMPING_LIMITS = (1e-4, 0.05)
#: Damping with method=chapter: just enough to choose the solution of least norm.
CHAPTER_DAMPING = 0.01
#: After a first pass, damping for each unit of squared model_error, and its limits. The poorer the model, the more
#: the result should go by which estimate is locally the stronger.
POOR_DAMPING = 8000
POOR_DAMPING_LIMITS = (1e-3, 0.5)
#: A patch with this share of the energy of the strongest times below it counts as empty.
EMPTY = 1e-4
#: White noise in the fit that balances the estimates, as a share of their energy: they may be nearly alike.
BALANCE_DAMPING = 1e-3
#: Size of the box whose powers share out what neither estimate fits: one wavelet.
SHARING_BOX = (1, 3)
#: Reweightings for the L1 norm, and the share of the data's power that keeps their weights finite.
L1_PASSES = 5
L1_FLOOR = 1e-4
