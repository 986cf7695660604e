"""The tuning numbers of the Radon demultiple."""

#: The default greatest moveout at the farthest trace: this share of axis 1, and at least this many periods.
REACH = 0.3
LEAST_REACH = 4
#: The default least curvature, as a share of the greatest: room for primaries that are over-corrected.
NEGATIVE_REACH = 1 / 8
#: The default greatest apex shift, as a share of the shorter side: an apex needs traces beyond it.
APEX_REACH = 0.6
#: Periods by which neighbouring curves part at the farthest trace; more where other apexes fill the gaps.
CURVE_STEP = 1 / 8
CURVE_STEP_WITH_APEXES = 1 / 3.5
#: The same for neighbouring apexes, and the most of them on each side.
APEX_STEP = 0.5
MOST_APEXES = 20
#: The multiple of `pmax` at which an aliased curve has faded out.
ALIASED = 1.5
#: The default cut, in periods of moveout: the least that the transform resolves from a flat event.
CUT = 1.5
#: The width of its taper on each side, as a share of it.
CUT_TAPER = 0.3
#: The share of the greatest apex shift up to which a multiple is called specular.
SPECULAR = 0.15
#: Samples above the start that are fitted, since a multiple just below it may have its apex above.
LEAD = 96
#: Samples below the start over which the subtraction fades in.
ONSET = 16
#: Periods of moveout beyond the cut from which an event is no primary.
STEEP = 4.0
#: The share of the energy above the first multiple that such curves take from primaries alone.
LEAKAGE = 0.1
#: The share of a near stack's greatest amplitude that its water bottom has.
WATER_BOTTOM = 0.3
#: Steps for each reweighting: where many costly ones follow, as for L-BFGS with apex shifts and under NMO; elsewhere;
#: and for the first, plain solve.
FEW_STEPS = 16
STEPS = 35
FIRST_STEPS = 8
#: Periods of r.m.s. difference below which two curves are the same.
DISTINCT = 0.35
#: Periods over which the model's power sets its weights. Sample by sample, they drive it to spikes.
POWER_WINDOW = 1.2
#: The weight of the mean power of neighbouring curves and apexes, since events fall between those of the grid.
NEIGHBOURS = 2
#: After each reweighting this share of the curves stays, down to this many.
KEPT_SHARE = 0.6
KEPT_CURVES = 600
#: The default b and number of reweightings. Shifted apexes can mimic a primary's change of amplitude, which a sparser
#: model keeps out of them.
SPARSENESS = (1.0, 4)
#: The same, where the apexes are shifted.
SPARSENESS_WITH_APEXES = (0.5, 2)
#: The default eps. Reweighting scales its weights to a mean of 1, and so needs less than L-BFGS for the same penalty.
EPS = {"irls": 0.2, "lbfgs": 0.6}

# Under normal moveout.

#: The most stretch that is fitted. None of it reaches the primaries.
STRETCH = 2.3
#: The fewest offsets in which curves can be told apart.
FEWEST_TRACES = 8
#: The cut, in periods of moveout across the live traces.
MOVEOUT_CUT = 0.8
#: The moveout that this share of error in the velocity would leave is added to it.
VELOCITY_ERROR = 0.015
#: Periods between curves at the farthest trace.
MOVEOUT_STEP = 0.25
#: The least curvature, as a share of the greatest.
NEGATIVE_MOVEOUT = 0.2
#: What a prediction leaves has its dips, and at most this multiple of its amplitude.
MOST_LEFT = 3.0
#: Periods and traces of the windows in which those dips are compared.
LEFT_WINDOW = 4.0, 32
#: After a prediction, what the transform finds counts as its share of the local power rises through these. A smaller
#: share may be primaries that leaked.
CLEAR_SHARE = (0.1, 0.4)
#: It also counts only as the offset's share of the farthest offset rises through these.
FAR = (0.2, 0.45)
