"""The tuned numbers of a cable's free decay.

Those that name no source are judgements, checked by the study `damping`; run it after changing one.
A "period" is that of mode 1. A "level" is a share of the swing at the top of a fall. Nepers measure ln(amplitude).
"""

# Lines and envelopes
WINDOW_PERIODS = 4  # a window this long has a null at each of the other modes of a taut string
HOPS = 10  # to a window, where a release is looked for; a decrement takes every second one
LEAST_KNOWN = 0.85  # of a window's weight, which missing or clipped samples must leave
LINE_PERIODS = 20  # of a segment of the spectrum in which lines are looked for
LOWEST_LINE = 0.2  # of mode 1's frequency, which may be only a guess
HIGHEST_LINE = 0.45  # of the sampling rate
LINE_PROMINENCE = 3.0  # in amplitude, over the spectrum beside it
WEAKEST_LINE = 0.02  # of the strongest
MOST_LINES = 12
DRIVEN_WINDOWS = 3  # before a release, in which the lines' strengths are compared
STILL_RISING = 1.1  # in a window, by which a line shows that it is being driven
FAR_STRONGER = 3.0  # a line so much stronger is the driven one, whenever it began

# Where a decay starts and ends
LEAST_FALL = 0.08  # level
LOWEST_TOP = 0.03  # of the line's largest swing
NEW_RISE = 0.1  # level, by which the swing must rise again to end a fall
FALL_OVER_NOISE = 2.0  # below which a fall is not worth a fit
SLOPE_OVER_NOISE = 20.0  # that the steepness of a fall is smoothed to
ONSET, FULL = 0.2, 0.8  # of the greatest steepness, between which the drive is ending
RAMP_MARGIN = 1.3  # times that time, after which even a cosine's ramp is over
LEAST_MARGIN = 0.3  # windows, after which a sudden release has left the window
BEFORE_NEXT_DRIVE = 1.2  # windows that are left out
LEAST_STEPS = 8  # of a decay and the quiet after it, from which the noise can be told

# Two modes of nearly one frequency
BEAT_GAIN = 3.0  # by which they must cut the RMS residual of one mode with as many unknowns
LEAST_BEAT = 0.01  # the RMS of the second over that of the first
FEWEST_BEATS = 1.5  # where the driven mode's own damping varies
BEAT_POINTS = 160  # that the envelope is thinned to
STEADY_RATE = 0.03  # of the faster decay rate, below which the slower mode is a drive that goes on
BEAT_SD = 0.02  # of a decrement, for taking the second mode out

# Noise
NUGGET = 0.05  # of the noise, taken as white: what the window lets through of other modes
MOST_KNOTS, STEPS_A_KNOT = 32, 4  # of the trend that is taken out
TREND_SD = 0.5  # by which the decay rate may differ from knot to knot, as a share of it
FAINT_LEVEL = 0.03  # below which the trend is a constant
ROUGHER = 3.0  # in variance, by which the start of a decay must pass the whole for its own noise to count
QUIET_STEPS = 120  # after that, which tell the wind's strength

# The curve
WANTED_SD, WORST_POINT_SD = 0.03, 0.04  # of a point's decrement; the second keeps 99% of the points within 10%
WORST_DECAY_SD = 0.1  # a lull in the wind is never this sharp
LEAST_NEPERS, MOST_NEPERS = 0.15, 0.8  # that a point spans; a whole decay must span the first
MOST_SLOW_POINTS = 12  # so a point may also span this share of the decay's time
LEAST_POINT_STEPS = 2
KNEE, KNEE_NEPERS = 0.2, 0.25  # a point whose halves differ by this share, in so many nepers, has no one decrement
CLIFF = 0.3  # nor has one after which the decrement drops by this share
STUCK_CLEAR = 5.0  # times the noise, below which a swing that no longer falls is only noise
KNEE_SDS = 2.5
SIGNIFICANT_SDS = 4.0
MODEL_SD = 0.003  # of a decrement: the window is exact only for an exponential
SHIFT_SD = 0.15  # of the correction for a node that moves
VARIES = 0.1  # a curve is flat unless its points differ by this share, and significantly

# The amplitude at the antinode
OWN_DECREMENT, OWN_DECREMENT_SD = 0.007, 0.005  # of a stay with no damper
FREQUENCY_SD = 0.002  # relative: of a peak, and of the same mode on another day
FRICTION_GROWTH = 1.3  # by which the decrement grows as the swing falls, where a damper slides
USUAL_POSITION = 0.1  # of the length: where a sensor is taken to be, for the error that a moving node may cause
MOST_CORRECTION = 0.3  # of a point's decrement; a point that needs more for a moving node is left out
FARTHEST_DAMPER = 0.1  # of the length, which bounds how little a damper can raise the frequency

# Which mode it is
SAME_MODE = 0.05  # of the frequency: a damper that sticks raises it by up to its own share of the length
SAME_MODE_SPACING = 0.35  # and of the spacing of the modes
SURE_ORDER = 0.95
