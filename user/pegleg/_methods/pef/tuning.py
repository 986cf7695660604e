"""The tuning numbers of pattern-based separation. A *size* is in dominant periods, traces and gathers."""

# The paper's route.

#: Size of a filter, and of its patches: the paper's 15 by 3 in 16 by 8, for its data's period. A 3-D filter
#: also gets a patch for each gather: the paper's five cost 4 dB over salt.
PAPER_FILTER = (2.2, 3, 1)
PAPER_PATCH = (2.5, 8, 1)
#: Periods in the window of the weight W. The paper's 0.8 s is about that many.
AGC = 16
#: How strongly neighbouring filters are tied, and their white noise, both against the energy of an average patch.
#: With less white noise, band-limited data need several times the iterations.
TIE = 0.01
DAMPING = 0.003
#: The same for the filters of N d. That still holds some of the multiples, which loose filters would learn.
SPITZ_TIE = 1.0
SPITZ_DAMPING = 0.01
#: Steps of conjugate gradients for the ties. Each patch's own factors leave them little to do.
TIE_STEPS = 20
#: The mask M starts where the model's power, in a box of this size, passes this share of its mean.
ONSET_BOX = (1.5, 3)
ONSET = 0.01
#: The weight of a sample that no equation leads: just enough to keep it from growing.
LONE = 1e-3
#: Most steps for equation (7), and the fall of the residual that ends them.
PAPER_STEPS = 150
PAPER_TOLERANCE = 1e-3

# The adaptive method.

#: Size of a filter, and of its patches. Weights carry the amplitudes, so the filter need only know the dips.
FILTER = (0.8, 3, 1)
PATCH = (2.5, 16, 8)
#: Sizes of the boxes in which variances are measured: small for the multiples, which are known, and
#: large for the primaries, which would otherwise learn their own mistakes.
MULTIPLES_BOX = (0.8, 3, 3)
PRIMARIES_BOX = (1.1, 15, 17)
#: The greatest share of the remainder's power that is taken for error, and the size of the box in which it is measured.
MOST_OF_REMAINDER = 0.6
REMAINDER_BOX = (2, 9, 5)
#: White noise added to both patterns, as a share of local power. It also bounds the condition number.
WHITE = 0.03
#: The share of a box that equations must cover before their variance counts for more than the power does.
COVERED = 0.01
#: Most steps for equation (7), and the fall of the residual that ends them. Each pass starts from the last.
STEPS = 10
TOLERANCE = 1e-2
