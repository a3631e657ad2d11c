"""The tuned numbers of the modal method. What is believed of a cable before any data is in filter/model.

Each has its unit and its origin in brackets. A period is one of mode 1.

- derived: it follows from the physics, or from the arithmetic of a window.
- fitted: it was set so that errors on simulated records match their deviations. No real cable took part.
- judged: it was chosen by reasoning, and checked by the studies of docs/accuracy.md.
- cost: it bounds the time of a computation, and a larger value would change little else.

A number that only shapes one algorithm, such as a tolerance or the size of a grid, stands beside that algorithm.
"""

import math
from typing import NamedTuple

import numpy as np


class Level(NamedTuple):
    scatter: float  # deviation of each ln frequency
    fading: float  # the order above which that falls off
    common: float  # deviation of all the frequencies together, over `scatter`: a fit cannot see this part
    share: float  # of cables in the field
    bench_share: float  # of specimens under a measured force, which are mostly bare and uniform


# Samples

LOWEST_WORKING_RATE = 256.0  # [Hz; judged] samples are never decimated below this, the DAQ's own rate
MODES_IN_BAND = 40  # [modes; judged] that the decimated band holds on the tightest working cable
USABLE_BAND = 0.46  # [of the rate; judged] anti-alias filters cut in above it
HISTORY_SECONDS = 512  # [s; judged] of samples that are kept for an identification
FEWEST_SAMPLES = 128  # [samples; judged] that are worth an identification
PRESENT = 0.8  # [of the samples; judged] that a channel must have, to be used
SILENT_CHANNEL = 0.1  # [ratio; judged] of a channel's spectral structure to the best one's, below which it is left out
LONGEST_BRIDGED = 4  # [samples; judged] of a hole that is bridged by a straight line
OVERLOAD_HOLES = 24  # [holes; judged] in a row that are judged together; of random ones, at most half look like crests
OVERLOAD_CRESTS = 0.8  # [share; judged] of those that are crests, in an overload
OVERLOAD_LOST = 0.1  # [share; judged] of the samples that it takes: a sine cut at 99% of its height, or noise at 1.6 sd
LONGEST_HOLE = 30  # [ratio; judged] of a record's length to that of a hole that may be filled
LONG_PIECE = 3  # [ratio; judged] of a record's length to that of an unbroken piece that needs no filling

# Segmentation

SLOWEST_WAVE = 80.0  # [m/s; judged] on a working cable; it bounds the period of mode 1
SUDDEN = 10.0  # [power ratio; judged] of a blow, a knock or a cut-off; gusts and lorries come and go more slowly
RAISED = 3.0  # [power ratio; judged] that noise in a few bins or blocks seldom gives
CALM = 30.0  # [power ratio; judged] that ends a calm; a gust, or one mode that swells, makes less
PLATEAU = 0.75  # [of the highest power; judged] down to which a rope may still be pulling
REGROWTH = 1.25  # [power ratio; judged] by which beats and noise can raise a free decay
GENTLE = 0.1  # [of the first power; judged] at which a pluck no longer adds much tension
USUAL_GLIDE = 0.006  # [of T; judged] that a pluck may add to a wire, where the record does not show how much
GLIDE_WORK = 5000.0  # [J; derived] over T·L, the same for a larger cable: half a blow of 25 J, times an EA/T of 400
LONGEST_TAIL = 60  # [longest periods; judged] after which what is left of a decay is taken for wind
SHORTEST_CALM = 0.05  # [of the ringing; judged] below which the time before a blow resolves no peak
MOST_BLOWS = 6  # [blows; cost] that are fitted together
MOST_SEGMENTS = 3  # [segments; cost] that are tried from the end, besides the longest
SIGNIFICANT_SDS = 3.0  # [deviations; judged] beyond which two values differ: by chance, once in 370
FINEST_CHANGE = 1e-4  # [of T; judged] below which no change matters, however sharp the modes are
LEAST_CHANGE = 0.01  # [of T; judged] that makes another stretch of a record, or counts as a stroke

# Peaks

SURE_FALSE_PEAKS = 0.001  # [peaks; judged] that noise makes in one spectrum above the height of a sure peak
FALSE_PEAKS = 0.3  # [peaks; judged] that it makes above the height of any peak
SURE_MARGIN = 0.1  # [ln power; judged] by which a sure peak passes that first height
OWN_WIDTH = 0.8  # [bins; judged] from which a peak is wider than the window makes it
UNRESOLVED_WIDTH = 1.2  # [bins; judged] that a tone's peak stays within
LINE_BINS = 1.5  # [bins; derived] to each side of a line that the Hann window fills

# Matching a series to the peaks

# [ln Hz; judged] of an ideal cable, a real one, and two with fittings
SCATTERS = np.array([0.0002, 0.0013, 0.005, 0.015])
SCATTER_SHARES = np.array([0.3, 0.62, 0.05, 0.03])  # [probability; judged] of each
EXCITED_IN_WIND = (0.6, 0.88)  # [probability; judged] that a mode below the lowest one seen was excited, and any other
EXCITED_IN_SWAY = (0.97, 0.92)  # [probability; judged] the same in displacement, where the low modes are the largest
EXCITED_BY_BLOW = (0.94, 0.92)  # [probability; judged] the same after a blow
EXCITED_BY_FORCE = (0.35, 0.35)  # [probability; judged] the same under a force, whose spectrum tells the rest
EXCITED_IF_TYPED = (0.7, 0.92)  # [probability; judged] the same for typed frequencies
UNEXCITED = 0.15  # [odds ratio; judged] of a peak that the blow did not raise being the cable's
AT_A_NODE = 0.03  # [of the mean square; judged] that a sensor gets of a mode at its node, as no position is exact
REGULARITY = 5.0  # [factor; judged] against a loose series, which any resolved peaks would fit
WIDEST_SKIRT = 0.06  # [ln Hz; judged] within which a mode can lie hidden under another peak
NEIGHBOURS = 6  # [peaks; judged] that one is compared with
TALLNESS = 0.6  # [exponent; judged] of the beta distribution of a mode's rank among them; 1 would be that of any peak
CLUTTER_DAMPING = 0.008  # [damping ratio; judged] of a deck's peaks; one that is narrower is likelier a cable's
NARROWNESS_ODDS = (0.5, 3.0)  # [odds ratio; judged] the least and the most that its width says of that
SHAPE_SD = 0.03  # [of the crest; judged] of a mode's shape at a sensor whose position is not exact
RESIDUE_SCATTER = (0.05, 0.5)  # [ln size; judged] of a driven resonance, without unknown fittings and with them
MISSING_MODE = -3.0  # [ln odds; judged] of a mode that a measured force should have shown
SPURIOUS_RESONANCE = -2.0  # [ln odds; judged] of a driven resonance that is no mode
NEGLIGIBLE = 9.0  # [ln odds; cost] at which a series or a cell is not followed further
ANCHORS = 5  # [peaks; cost] that series are started from, and readings that are kept
HIGHEST_FIRST_ORDER = 16  # [order; cost] that is tried for the lowest peak
MOST_STARTS = 40  # [series; cost] that are tried in every cell of the unknowns
SAME_TENSION = 0.04  # [ln T; judged] within which two readings are one, such as those of the two planes
WIDEST_DOUBLET = 2.2  # [over ξ; derived] the relative gap between the modes of a clamped plane and a pinned one

# Machines

UNDAMPED = 5e-4  # [damping ratio; judged] that a fit may give a tone; few cables have so little
MACHINE_SPEEDS = 6.0  # [ln Hz; judged] the range within which a machine's speed may be anywhere
MACHINE_SCATTERS = np.array([0.0001, 0.001])  # [ln Hz; judged] of its peaks, at a steady and a wandering speed
PIECES = 8  # [count; judged] the periods in a short piece of a record, and the long pieces in a record
INDEPENDENT = 0.6  # [share; judged] of the steps between overlapping pieces that count
FAINT_STEP = 0.3  # [rad²; judged] from noise, beyond which a step of phase means nothing
# [rad; judged] of a line from piece to piece; a machine's keep to the first
PHASE_STEPS = np.array([0.03, 0.1, 0.3, 0.8])
SWELLS = np.array([0.6, 0.25, 0.15])  # [probability; judged] that the steps of its ln size are the first three
NOISE_LEVELS = np.array([1.0, 5.0])  # [power ratio; judged] of the noise under a line to that beside it
ON_A_RESONANCE = 0.15  # [probability; judged] of the second, and that the line then moves with a resonance
MACHINE_DRIFT = 0.25  # [ln size; judged] by which a machine's line changes over a record
MODE_FALL = 0.8  # [ln size; judged] by which a mode does
PACE = (1.4, 2.5)  # [Hz; judged] of people walking
STEP_HARMONICS = 10  # [order; judged] up to which their steps show
FOOTSTEP_ODDS = 2.3  # [ln odds; derived] of a pace within that range, against a machine's speed, which may be anywhere
MACHINE_STOPPED = 0.03  # [odds; judged] that a machine has stopped during the record

# The score

BELIEVED_ODDS = 5.0  # [ln odds; judged] beyond which the odds of a series count only by their logarithm
# [ln odds; fitted] of each term, by `python3 tools/start.py benchmark odds`
# Those of "accounted_struck" and "coupled" are judged, as the simulator draws no crossed cables.
SCORE_WEIGHTS = {
    "prior": 1.0,
    "match": 2.4,
    "behind": -1.3,
    "machine": 3.1,
    "steadiness": 4.3,
    "with_machine": -3.9,
    "accounted": 1.6,
    "accounted_below": 0.9,
    "accounted_ringing": 0.5,
    "accounted_struck": 4.0,
    "first": 1.1,
    "plainest_unexplained": -1.8,
    "lone_mode": -0.8,
    "high_start": -2.0,
    "completeness": 0.5,
    "count": 1.3,
    "halfway": -1.8,
    "struck": 3.9,
    "dying": 1.1,
    "swaying": 3.0,
    "nothing": -1.2,
    "coupled": -8.4,
}
LOW_MODES = 4  # [order; judged] up to which at least two modes answer to a blow
EVEN_MODES_ONLY = 0.002  # [odds; judged] that only the even modes show, as behind an unstated clamp at midspan
DRIVEN_ODDS = 6.6  # [ln odds; judged] that resonances under a measured force are a cable's
TYPED_ODDS = 4.6  # [ln odds; judged] that typed frequencies are
CERTAIN = 0.95  # [probability; judged] that a reading needs to be given; docs/accuracy.md has how often it then errs
LIKELY = 0.8  # [probability; judged] of a cable, from which rival tensions are named in a warning
FAINTEST_RIVAL = 0.002  # [probability; judged] below which a reading is not listed
RESOLVING_PERIODS = 12  # [periods; judged] that it takes to resolve a series at a quarter of the tension

# Resonances without a force

MOST_MODES = 28  # [modes; cost] that the filter carries
MOST_SPURIOUS_MODES = 10  # [resonances; cost] that it carries beside them
SPURIOUS_BAND = (0.2, 1.3)  # [ratio; judged] to the lowest and to the highest mode, within which those are carried
SAME_LINE = 0.1  # [spacings; judged] within which a mode and a peak are one line
OWN_PEAK = 0.04  # [spacings; judged] beyond which a peak beside a mode is another resonance
FARTHEST_LINE = 0.3  # [spacings; judged] from where it was looked for, that a clear line may be
ENOUGH_MODES = 3  # [modes; derived] one more than the unknowns T and EI
FEW_MODES = 4  # [modes; judged] with fewer, none can be spared, and EI best tells two numberings apart
TYPICAL_DAMPING = 0.004  # [damping ratio; judged] at which the fit of a line starts
PERIODS_IN_SEGMENT = 32  # [periods; judged] of the spectra in wind
COHERENCE_SD = 0.25  # [correlation; judged] of the floor with the lines: 0 in wind, and near ±1 on a shaken deck
COHERENT_SHIFT = 0.4  # [half widths; fitted] by which a coherent floor still shifts a line
TONE_OFFSET = 0.012  # [ln Hz; fitted] of a tone that passes for a mode, from that mode
USUAL_DEVIANCE = 0.85  # [per bin; fitted] that the lines leave of a spectrum in wind, four times in five
PASSING_LOAD = 4.0  # [ln Hz·periods²; judged] the error of all lines in a record that a passing load could fill
INEFFICIENCY = 1.3  # [factor; fitted] by which the errors of a line's fit pass its own reckoning of them
CLEAR_EVIDENCE = 7  # [ln likelihood; judged] of a clear line against none
CLEAR_CONTRAST = 1.5  # [power ratio; judged] of a clear line to what lies beneath it
CLICK = 0.02  # [of the crest's power; judged] to which the rattle of a blow must have died down
FIRST_PERIODS = 8  # [periods; judged] that a rattle lasts at most, and that a reading takes at least
SHORTEST_DECAY = 6  # [periods; judged] that is fitted
EARNS_A_POLE = 30.0  # [χ²; judged] the drop that earns a pole of a decay its place
HINTS_AT_A_POLE = 8.0  # [χ²; judged] the drop that hints at a second one
FAINTEST_SECOND = 0.01  # [energy ratio; judged] below which a second pole only mends the first one's shape
PAIR_SDS = 4  # [deviations; judged] by which two resolved poles lie apart
HIGHEST_DAMPING = 0.08  # [damping ratio; judged] of a clear pole of a decay
MANY_BLENDS = 0.3  # [of the lines; judged] that hint at a second pole where all are blends of two planes
BLENDED_DAMPING = 0.2  # [of ζ; fitted] the error of a blend's damping
RESOLVED_DAMPING = 0.06  # [of ζ; fitted] that of a resolved pair's
LEAST_DAMPING_SD = 0.01  # [of ζ; judged] that of a single pole's
NARROWEST_DOUBLET = 0.01  # [ln Hz; judged] within which a second plane is looked for however slender the cable
DOUBT_OF_PLANE = 0.25  # [of the gap; judged] by which the gaps of doublets differ, and the plane may be mistaken
WIDEST_PAIR = 0.4  # [spacings; judged] between the two planes of a mode
MODES_PER_PAIR = 5  # [modes; judged] at most, or the pairs are taken for chance
DOMINANT = 30.0  # [energy ratio; judged] to the median mode, from which a mode's harmonics rival the others

# Resonances under a force

MOST_FORCED_MODES = 16  # [modes; cost] that are fitted
MOST_FORCED_SAMPLES = 2**15  # [samples; cost] that are fitted
FORMING_PERIODS = 10  # [periods; judged] until the modes have formed
AMPLE_PERIODS = 80  # [periods; cost] that are enough where there are many sensors
FIRST_PUSH = 0.1  # [of the force's energy; judged] from which the periods are counted
EXCITED = 1e-3  # [of the force's highest power; judged] down to which a band is excited
ONE_SINE = 0.2  # [ratio; judged] of the deviation of a sine's frequencies to their mean, at most
PHASE_SD = 0.05  # [rad; judged] between a response and the force
EARNS_A_RESONANCE = 40.0  # [χ²; judged] the drop that earns a resonance its place
WIDEST_CANDIDATE = 0.06  # [damping ratio; judged] of a resonance that is looked for; a clear one may have twice this
RESONANT_SHARE = 0.2  # [share; judged] of the change across a window that a resonance must account for
APART_WIDTHS = 2.5  # [half widths; judged] by which two candidates lie apart
APART_BINS = 4  # [bins; judged] and by which they lie further apart than that
SAME_POLE = 0.7  # [half widths; judged] within which two poles share one resonance
MOVED_SHARE = 0.004  # [of the response; judged] that poles which held still may leave in the residual
NEAR_THE_TOP = 0.75  # [of the band; fitted] above which the next mode disturbs a pole
BAND_EDGE = 0.93  # [of the band; judged] above which a mode could be missed however large
UNEVEN = 0.25  # [power ratio; judged] of the force on the two sides of a pole, below which that is less sure
ONE_SIDED = 0.06  # [power ratio; judged] below which it is unclear, as while a sweep is on its way
WIDEST_DAMPING_SD = 0.4  # [of ζ; judged] of a clear pole
WIDEST_FREQUENCY_SD = 0.01  # [ln Hz; judged] of a clear pole, and within which a mode can hide beside an unclear one

# The errors of the model

USUAL_SCATTER = 0.0016  # [ln Hz; derived] of the low modes, where the mass is uneven by 1.5% from tenth to tenth
# [see Level; judged] and checked by `python3 tools/start.py benchmark rough`
ERROR_LEVELS = (
    Level(0.0, math.inf, 0.0, 0.12, 0.976),
    Level(0.0005, 7.0, 0.3, 0.18, 0.01),
    Level(0.0016, 7.0, 0.3, 0.45, 0.007),
    Level(0.004, 7.0, 0.5, 0.1, 0.002),
    Level(0.0003, math.inf, 1.0, 0.04, 0.002),
    Level(0.001, math.inf, 1.0, 0.04, 0.001),
    Level(0.003, math.inf, 1.0, 0.035, 0.001),
    Level(0.01, math.inf, 1.0, 0.025, 0.0005),
    Level(0.03, math.inf, 1.0, 0.01, 0.0005),
)
# [mixed; judged] of a shape and of a damper's ζ, and their shares in the field and on a bench
FURTHER_ERRORS = ((0.0, 0.0, 0.8, 0.99), (0.03, 0.001, 0.15, 0.007), (0.4, 0.008, 0.05, 0.003))
SHAPE_PER_SCATTER = 10.0  # [ratio; fitted] of what unevenness does to a shape to what it does to a frequency
FIELD_SCATTER = 5e-5  # [ln Hz; derived] the least in the field: the error of the linear model within a cell
# [of the crest; fitted] the least error of a shape in the field, so that shapes do not vouch for the frequencies
FIELD_SHAPE = 0.024
WIDEST_SHAPE_SD = 0.1  # [ln size; judged] beyond which a sensor is too near a node to be used for a shape
STRAY_SHARE = 0.02  # [probability; judged] that a mode is pulled aside by a deck mode, an alias or a harmonic
STRAY_SD = 0.015  # [ln Hz; judged] by how much
OWN_DAMPING = 0.0025  # [damping ratio; judged] of a stay with no damper
OWN_DAMPING_SPREAD = 0.7  # [ln ζ; judged] by which that differs from cable to cable, and from mode to mode
OWN_DAMPING_SD = 0.0015  # [damping ratio; judged] the same for all modes together, beside a damper
OWN_DAMPING_SCATTER = 0.0009  # [damping ratio; judged] and for each alone
DAMPER_MODEL_ERROR = 0.008  # [ln Hz per ζ; fitted] as the cable's own damping couples the modes
RING_MODEL_ERROR = 0.05  # [ln Hz per ζ; fitted] the same for a support, whose loss the model leaves out
RUBBER_ERROR = 0.06  # [of a rigid ring's shift; derived] from a loss factor of 0.4
RUBBER_SMOOTHNESS = 0.25  # [half waves; judged] behind the ring, over which that error changes
RUBBER_DAMPING = 0.1  # [ζ per inset; derived] that such rubber adds at most
SAG_MODEL_ERROR = 0.01  # [of sag's shift; judged] where EA is given
SLIGHT_SAG = 0.001  # [ln Hz; judged] below which a mode is free of sag
FRICTION_LOSS = 0.035  # [of T; judged] by which it differs across a deviator
DEVIATOR_COMPLIANCE = 0.015  # [of T; judged] by which a span reads low if its deviators give a little
ENERGY_SCATTER = 1.5  # [ln energy; judged] between the modes in wind
ENERGY_SCATTER_WEIGHT = 4  # [modes; judged] that this belief is worth
SIZES_BELIEVED = 0.5  # [exponent; judged] of the likelihood of the modes' sizes, as the load has dips too
SUREST_TWIN = 0.9  # [probability; judged] of being on the tighter or the slacker twin, that the sizes can give
SLENDER_XI = 80  # [ξ; cost] above which the ends need few cells
LIKELY_KIND = 0.05  # [probability; judged] from which a kind of fitting has cells enough to show its own variance
FAR_TAIL = 0.003  # [of the posterior; judged] that is left out of its variance

# Known tensions, and cables of one type

MISTAKEN_LENGTH = 0.04  # [of L; judged] by which a cable may be shorter or longer than its setup allows for
MISTAKEN_ENDS_SHARE = (0.005, 0.05)  # [probability; judged] of that, if its ends are stated and if they are not
MISTAKEN_MASS = 0.1  # [of m; judged] the same for its mass, or for anything else that scales its tension
MISTAKEN_MASS_SHARE = 0.1  # [probability; judged] of that
SLIGHT_ERROR = 0.002  # [of L and m; judged] over which a slope is taken where the setup allows for no error
LOST_LENGTH_BY_TENSION = 0.25  # [per ln T; derived] the share by which a rubber ring as stiff as the cable holds less
EI_SCATTER = 0.08  # [ln EI; judged] between the cables of a type, as strands bind more at a higher tension
FIXITY_SCATTER = 0.08  # [fixity; judged] the same for their ends
LOST_LENGTH_SCATTER = 0.1  # [of the lost length; judged] the same, from rings that differ by a quarter in stiffness
LEAST_LOST_SCATTER = 0.01  # [m; judged] of that, however little is lost
MASS_SCATTER = 0.15  # [of the mass's tolerance; judged] that differs from cable to cable; the rest is the catalogue's
EI_WORTH = 2.0  # [cables; judged] that a type's EIs are worth together, as their errors are much alike
WIDEST_SHARED_EI = 0.4  # [ln EI; judged] beyond which a record's EI is mostly the prior's, and is not shared
OTHER_MAKE_EI = 1.2  # [ln EI; judged] by which a cable that is not of its type may differ from it
NOT_OF_ITS_TYPE = 0.01  # [odds; judged] of that
WRONG_LIFT_OFF = 0.03  # [odds; judged] that a known tension is wrong beyond its tolerance
WRONG_LIFT_OFF_SD = 0.2  # [ln T; judged] by how much
DISCARDED = 0.95  # [probability; judged] of being wrong, from which a known tension is left out
WEIGHT_POSITION_SD = 0.01  # [m; judged] of an added weight
WEIGHT_MODEL_ERROR = 0.02  # [of its largest effect; judged] as a cable's mass is uneven, and a weight is no point
EI_BY_TENSION = 0.03  # [ln EI; judged] by which one cable's EI differs from one record to another
EI_BY_FITTINGS = 3.0  # [ln EI per lost share of L; fitted] that a stiff fitting adds, which no lift-off shows
SAME_LOAD_SD = 0.002  # [of T; judged] by which it differs between two records, as a weight is put on
SUSPECT = 0.25  # [probability; judged] from which a cable or a known tension is pointed out
JACK_SD = 0.01  # [of T; judged] of a lift-off that is yet to be made
WRONG_UNIT = 3.0  # [ratio; derived] between a known tension and a record's: a kip, at 4.4 kN, is the nearest slip
SLOWEST_JACKED_WAVE = 20.0  # [m/s; judged] a third of a slack hanger's; a tension in N that was meant in kN gives less
OTHER_MAKE_MASS = 1.25  # [ratio; judged] of the masses of two cables, beyond which they are not of one make

# Damping

DAMPING_MEMORY = 4 * 3600.0  # [s; judged] over which it is pooled in wind
KNOWN_DAMPING = 0.3  # [of ζ; judged] the largest deviation that is reported without a force
KNOWN_WITH_FORCE = 0.05  # [of ζ; judged] and with one
ODD_DAMPING = 0.35  # [share; fitted] of its distance from its neighbours' that an odd damping may be off

# The Kalman filter

WANDER = np.array([0.0, 1e-8, 0.0, 0.0, 0.03])  # [1/s; fitted] the variance that T gains in each regime
WANDER_OF_RATE = np.array([0.0, 0.0, 2e-6, 1.5e-4, 0.0])  # [1/s³; fitted] and that its rate gains
RATE_MEMORY = np.array([0.0, 0.0, 20.0, 2.0, 0.0])  # [s; judged] for which a rate lasts
# [1/s; fitted] from row to column. Nothing returns to the first regime, which so keeps its precision
SWITCHES = np.array(
    [
        [0.0, 0.002, 0.002, 0.002, 0.001],
        [0.0, 0.0, 0.01, 0.01, 0.0005],
        [0.0, 0.2, 0.0, 0.4, 0.003],
        [0.0, 0.2, 0.15, 0.0, 0.003],
        [0.0, 1.5, 0.04, 0.04, 0.0],
    ]
)
UNKNOWN_START = np.array([0.8, 0.1, 0.05, 0.05, 0.0])  # [probability; judged] of each regime, if nothing is known
MOVING_START = np.array([0.0, 0.5, 0.25, 0.25, 0.0])  # [probability; judged] if T has been moving
AT_REST = np.array([0.99, 0.01, 0.0, 0.0, 0.0])  # [probability; judged] if it has not
REGIME_CAUTION = 0.7  # [exponent; fitted] of the odds between regimes, as a gust can look like a movement
HAS_MOVED = 0.01  # [probability; judged] of the first regime, below which T has moved
SUSPECTS_MOVEMENT = 0.9  # [probability; judged] of the same, below which it may be starting to
HAS_SETTLED = 0.6  # [probability; judged] of the second regime, above which it has come to rest again
BENCH_PROCESS_NOISE = 0.1  # [factor; judged] on the chance that T starts to move under a measured force
AFTER_TRAFFIC = 2.0  # [factor; fitted] that is added to it after a movement in wind
AFTER_STROKE = 20.0  # [factor; judged] and after a stroke, as the next may come within ten seconds
MOVEMENT_MEMORY = 60.0  # [s; judged] for which that lasts
LEAST_DRIVE = 0.5  # [share; judged] of the process noise that sustains a mode, so that a forced line cannot pull T
FREE_DRIVE = 0.002  # [share; fitted] of that, with which a free decay starts
RESONANT = 3.0  # [rad; judged] of phase memory, below which a force lies between resonances and says little of T
MISSED_SHARE = 0.15  # [of the response; judged] that the filter may miss under a force, and still learn
CLOSE_RIDGE = 0.003  # [of T; judged] and of EI below: the deviations within which the filter goes on learning EI
CLOSE_EI = 0.2  # [of EI; judged] see above
SETTLING_PERIODS = 24  # [periods; judged] that the filter needs to forget how it started; a passing load lasts less

# Checks on the filter

# [power ratio; judged] of the innovations to their expectation, above which the comb looks more often
INNOVATION_RATIO_WARN = 2.0
INNOVATION_RATIO_ALARM = 4.0  # [power ratio; judged] above which the model is doubted
LOOKS = 3  # [looks; cost] of the comb in the length of one
LOOKS_WHEN_WARNED = 10  # [looks; cost] the same after such a warning
LONGEST_LOOK = 48  # [periods; judged] of the comb
COMB_THERE = 3.5  # [deviations; judged] the comb's score at which the cable shows
COMB_PLAIN = 7.0  # [deviations; judged] at which it is plain
COMB_DEAD = 1.5  # [deviations; judged] below which a channel shows nothing, and by which a rival must lead
COMB_RIVAL = 5.5  # [deviations; judged] at which another tension shows
AS_USUAL = 0.7  # [ratio; judged] to the usual score, or to a rival's, down to which a score stands
COMB_BLOW = 5  # [power ratio; judged] of late samples to early ones, that spoils a look
RUNG_OUT = 0.25  # [of the first power; judged] below which modes that no longer show have died away
FORCED_MEMORY = 0.5  # [s; judged] over which the innovations are judged under a force
MOST_MISSED = 0.06  # [of the response; judged] that they may hold
OVER_NOISE = 3.5  # [power ratio; judged] to the noise, below which a response or an innovation means nothing
SLIGHT_MOVE = 0.15  # [half widths; judged] by which the poles may move under a force, and be fitted as still
FARTHEST_RATIO = 5  # [ratio; judged] to the identified T, beyond which the filter has run away
LONGEST_OUTAGE = 5.0  # [s; judged] of missing samples, after which no value is given

# What is not seen

DRIFT = 1e-7  # [1/s; judged] the relative variance that T gains unseen in the field: 2% in an hour
DRIFT_UNDER_TEST = 1e-6  # [1/s; judged] and between blows: 1% in 100 s
DRIFT_UNDER_JACK = 2e-3  # [1/s; fitted] and once a jack has moved: 10% in 5 s
LAG_UNDER_JACK = 0.006  # [of T; fitted] by which the filter may then lag on a slender cable
STROKE = 0.1  # [of T; judged] by which a jack may have moved before a blow
USUAL_CHANGE = 0.12  # [of T; judged] since an identification in wind, up to which traffic or a jack explains it
UNCONFIRMED = 0.6  # [share; fitted] of a change since the last identification that may be the filter's mistake

# Identifying again

SEARCH_GROWTH = 0.2  # [share; cost] by which the record grows between two searches
REFIT_GROWTH = 0.5  # [share; cost] and between two identifications of a cable that is followed
LEAST_GRAIN = 0.001  # [of T; cost] to which it is rounded for the modes in wind: twice what the filter wanders at rest
STEADY_REFITS = 4  # [histories; cost] between two of them at most, while the tension has not moved in wind
LONGEST_WAIT = 20.0  # [s; judged] between two searches, and before advice is given
ADOPTION_DELAY = 0.125  # [s; cost] after which an identification takes effect: three times what it takes
DELAY_PER_SECOND = 0.002  # [s/s; cost] and more for each second of record
CAUTION_AT_FIRST = 5.0  # [ln odds; judged] that a live reading needs on top of CERTAIN at the start of a record
CAUTION_PERIODS = 40  # [periods; judged] over which that fades
SECOND_LOOK = 3.0  # [ln odds; judged] more, that spare it a second look
SLIGHT_ODDS = 4.6  # [ln odds; judged] below which a lock must go on winning
DOUBTED = 0.3  # [probability; judged] of another numbering, at which a lock is given up
RENUMBERED = 0.25  # [ln T; judged] more than a fit may be off, or a stroke that the filter missed
WORTH_CONFIRMING = 0.0012  # [of T; judged] the filter's possible mistake that calls for an identification
ASTRAY = 0.01  # [ln Hz; judged] between two filters over the same samples: three deviations of one under traffic
STEADY_ENOUGH = 0.6  # [of the energy; judged] that must follow a movement, for what came before to be dropped
LEFT_BEHIND = 0.15  # [of a change; judged] the least by which a fit that includes the samples before it falls short
BLURRED = 25.0  # [variance ratio; judged] at which an older identification is the better one to keep

# Warnings

WORTH_A_WARNING = 0.005  # [of T; judged] a cause's share of it; a jack's gauge is no better
WIDEST_RIDGE = 0.03  # [of T; judged] that EI may leave open before it is `inseparable`
WIDEST_EI_SD = 0.5  # [of EI; judged] the same for EI itself
MISFIT = 0.0035  # [ln Hz; judged] of scatter about the model: twice what uneven mass makes
FIXITY_SD = 0.3  # [fixity; derived] of ends that may be anything from pinned to clamped
UNRESOLVED = 0.2  # [fixity; judged] two thirds of that
GUESS_DECIDES = 2.5  # [ratio; judged] of two tensions that a rough guess tells apart
