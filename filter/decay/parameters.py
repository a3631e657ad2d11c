"""What counts as a mode, as a free decay and as a good fit.

Numbers of deviations and values of χ² are set against chance. The rest are judgements, and have no derivation:
tests/filter/decay and `taut paper iwamoto` are their only check, so run both after changing one.
A "share" is of the leading modes' energy, and a "level" is of the largest swing.
"""

# Finding modes
CLOSE = 1.7  # modes within this ratio of each other are neighbours, and at most two may be
SIGNIFICANT = 36.0  # χ² that a searched mode must explain: 6 σ
SIGNIFICANT_SPLIT = 16.0  # and a split one: 4 σ
WORTH_FITTING = 0.8 * SIGNIFICANT  # at the search's coarse grid, which understates a mode
CHI2_PER_CHANNEL = 4.0  # more, as each channel fits a size and a phase of its own
LEAST_SHARE = 1e-5  # below this a mode, or a residual, is nothing
LARGE_STEP = 0.7  # the variance that a new mode leaves, over that before it
COLOURED = 2.2  # noise near the modes over the mean, past which that is no accident
PEAKED = 1.5 * COLOURED  # and past which the residual is not only noise
FADING_RESIDUAL = 5.0  # nor is it if its first third has this many times the power of its last
PEAK_POWER = 25.0  # of the strongest peak, over the spectrum's median
LINE_POWER = 20.0  # and of a line worth keeping
MOST_DAMPED = 0.5  # decay rate over frequency, beyond which a pole is no mode
JOLT_DAMPED = 0.3  # and beyond which it is a jolt
JOLT_PER_SAMPLE = 0.1  # a decay rate beyond both of these is a jolt too
JOLT_PER_PERIOD = 3.0
HUM_WITHIN = 0.005  # hum is this near the mains, relatively
HUM_DECAY = 0.3  # and fades by fewer nepers in the record

# Where a decay starts
LOUD_LEVEL = 0.3  # the motion has begun
FIRST_PEAK_LEVEL = 0.4  # its first peak
QUIET_LEVEL = 0.15  # rest before it
BEGUN = 0.1  # a record's first samples over that peak, past which it begins in mid-swing
FALL_LEVELS = (0.8, 0.5, 0.3)  # where a fit is tried, if something else went on at first
FALL_CYCLES = 3  # that must follow such a start
APART_CYCLES = 4  # that must part two
KNOCK_CYCLES = 6  # that must remain to skip one
STILL_DRIVEN = 0.7  # the swing two cycles before the start, over that at it
EXACT_SHARE = 0.002  # that a fit leaves unexplained
SMOOTH_SHARE = 0.005  # that a fit leaves unexplained
ROUGH_SHARE = 0.02  # that a fit leaves unexplained
ILL_SHARE = 0.1  # that a fit leaves unexplained
MUCH_BETTER = 3.0  # by which another start or model must cut the residual
KNOCK_GAIN = 1.3  # and by which skipping one cycle must
# The first samples' residual over the usual, before chance is allowed for:
CLEAN_SLACK = 1.3
ROUGH_SLACK = 3.0

# Whether it is a free decay
DAMPING_SDS = 3.0  # by which a decay rate must differ from none
LEAST_ZETA = 1e-5  # a mode below this is steady
SHARP_ZETA_SD = 2e-4  # if its standard uncertainty is below this
STEADY_LEVEL = 0.995  # two modes that end at this level do not decay
LIKE_FREQUENCY = 8.0  # other modes within this ratio may be fitting wind
CROWDED_SHARE = 0.001  # if they have this share
LEAST_CYCLES = 2.0  # to fit
MOVING_CYCLES = 7.0  # to be told from a lull, where something moved before
# The level that may be left, by what came before: in a clean fit, and in any other.
MOST_LEFT = {"quiet": (float("inf"), 0.7), "unseen": (float("inf"), 0.4), "moving": (0.35, 0.12)}
DISTURBED_SDS = 4.0  # samples that leave the forecast by both of these may be a new blow
DISTURBED_LEVEL = 0.08
CONFIRMED_SDS = 2.0  # and are one if they leave a fresh fit by both of these
CONFIRMED_LEVEL = 0.01

# Whether the parts are known
BEAT_SHARE = 1e-3  # that a second mode must add before one mode is said to mislead
FAINT_MODE = 0.5  # no beat: the slow mode's size over the fast one's
IN_STEP = 4.0  # or their rates' gap over the beat's
MISFIT_CHI2 = 25.0  # of two masses over free modes, which widens the intervals: 5 σ
MISFIT_SHARE = 0.05  # which refuses the fit
MOST_GAIN_ERROR = 0.6  # so does a gain this far off
MOST_RESCALE = 2.0  # a sensor may be rescaled by up to this factor
NARROW = 0.15  # uncertainty over the parts' separation; beyond it, the error was understated
NARROW_IF_FRAGILE = 0.07
MASS_RATIO_SDS = 6.0  # by which μ must exceed 0
PLAUSIBLE_SDS = 4.0  # by which a value may miss a prior, or a ζ be negative
DETUNED = 0.1  # the error of tuning that is worth advice, over the damper's band √μ
ILL_DAMPED = 0.25  # and that of damping
