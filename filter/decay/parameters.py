"""What counts as a mode, as a free decay and as a good fit.

Numbers of deviations and values of χ² are set against chance. The rest are judgements, and have no derivation:
tests/filter/decay and `taut paper iwamoto` are their only check, so run both after changing one.
A "share" is of the leading modes' energy, and a "level" is of the largest swing.
"""

# Finding modes
CLOSE = 1.7  # modes within this ratio of each other are neighbours, and at most two may be
SIGNIFICANT, SIGNIFICANT_SPLIT = 36.0, 16.0  # χ² that a searched mode (6 deviations) and a split one (4) must explain
WORTH_FITTING = 0.8 * SIGNIFICANT  # at the search's coarse grid, which understates a mode
CHI2_PER_CHANNEL = 4.0  # more, as each channel fits a size and a phase of its own
LEAST_SHARE = 1e-5  # below this a mode, or a residual, is nothing
LARGE_STEP = 0.7  # the variance that a new mode leaves, over that before it
COLOURED = 2.2  # noise near the modes over the mean, past which that is no accident
PEAKED = 1.5 * COLOURED  # and past which the residual is not only noise
FADING_RESIDUAL = 5.0  # nor is it if its first third has this many times the power of its last
PEAK_POWER, LINE_POWER = 25.0, 20.0  # over the spectrum's median: of the strongest peak, and of a line worth keeping
MOST_DAMPED, JOLT_DAMPED = 0.5, 0.3  # decay rate over frequency: no mode beyond the first, a jolt beyond the second
JOLT_PER_SAMPLE, JOLT_PER_PERIOD = 0.1, 3.0  # a decay rate beyond both is a jolt too
HUM_WITHIN, HUM_DECAY = 0.005, 0.3  # hum is this near the mains, relatively, and fades less in the record, in nepers

# Where a decay starts
LOUD_LEVEL, FIRST_PEAK_LEVEL, QUIET_LEVEL = 0.3, 0.4, 0.15  # the motion has begun; its first peak; rest before it
BEGUN = 0.1  # a record's first samples over that peak, past which it begins in mid-swing
FALL_LEVELS = (0.8, 0.5, 0.3)  # where a fit is tried, if something else went on at first
FALL_CYCLES, APART_CYCLES, KNOCK_CYCLES = 3, 4, 6  # that must follow such a start, part two, and remain to skip one
STILL_DRIVEN = 0.7  # the swing two cycles before the start, over that at it
EXACT_SHARE, SMOOTH_SHARE, ROUGH_SHARE, ILL_SHARE = 0.002, 0.005, 0.02, 0.1  # that a fit leaves unexplained
MUCH_BETTER, KNOCK_GAIN = 3.0, 1.3  # by which another start or model must cut the residual; and skipping one cycle
CLEAN_SLACK, ROUGH_SLACK = 1.3, 3.0  # the first samples' residual over the usual, before chance is allowed for

# Whether it is a free decay
DAMPING_SDS = 3.0  # by which a decay rate must differ from none
LEAST_ZETA, SHARP_ZETA_SD = 1e-5, 2e-4  # a mode below the first is steady, if its deviation is below the second
STEADY_LEVEL = 0.995  # two modes that end at this level do not decay
LIKE_FREQUENCY, CROWDED_SHARE = 8.0, 0.001  # other modes within this ratio, and of this share, may be fitting wind
LEAST_CYCLES, MOVING_CYCLES = 2.0, 7.0  # to fit; and to be told from a lull, where something moved before
# The level that may be left, by what came before: in a clean fit, and in any other.
MOST_LEFT = {"quiet": (float("inf"), 0.7), "unseen": (float("inf"), 0.4), "moving": (0.35, 0.12)}
DISTURBED_SDS, DISTURBED_LEVEL = 4.0, 0.08  # samples that leave the forecast by both may be a new blow
CONFIRMED_SDS, CONFIRMED_LEVEL = 2.0, 0.01  # and are one if they leave a fresh fit by both of these

# Whether the parts are known
BEAT_SHARE = 1e-3  # that a second mode must add before one mode is said to mislead
FAINT_MODE, IN_STEP = 0.5, 4.0  # no beat: the slow mode's size over the fast one's, or their rates' gap over the beat's
MISFIT_CHI2, MISFIT_SHARE = 25.0, 0.05  # of two masses over free modes: 5 deviations widen, and this share refuses
MOST_GAIN_ERROR, MOST_RESCALE = 0.6, 2.0  # so does a gain this far off; a sensor may be rescaled by up to this factor
NARROW, NARROW_IF_FRAGILE = 0.15, 0.07  # deviations over the parts' separation; beyond, they understated the error
MASS_RATIO_SDS, PLAUSIBLE_SDS = 6.0, 4.0  # by which μ must exceed 0; and a value may miss a prior, or a ζ be negative
DETUNED, ILL_DAMPED = 0.1, 0.25  # errors worth advice: of tuning, over the damper's band √μ, and of damping
