"""The tuned numbers of amplitudes and episodes.

All are judgements, checked by the study `vibration`; run it after changing one. A "period" is that of mode 1, and the
"spacing" is its frequency.
"""

# Lines
WINDOW_PERIODS = 4  # a cos⁴ window this long has a null at each of the other modes of a taut string
INTERVAL = 1.0  # seconds between measurements, or a period if that is longer
MOST_LINES = 64
HIGHEST_LINE = 0.42  # of the sampling rate, beyond which a line's image enters the window
WORTH_A_LOOK = 0.5  # of an episode's level: a line that is a little off its place reads low at first
MOST_LOOKS = 5  # at one time
WINDOWS = 5  # a period apart, over which a large line must keep its phase
STEADY_BEND = 0.25  # radians by which the phase may bend from one window to the next; noise gives about 1
GROWTH_WEIGHT = 0.4  # of a bend in ln(amplitude) against one in phase, so that a swell passes and a knock does not
LEAST_KNOWN = 0.1  # of a window's weight, which missing or clipped samples must leave
WHOLE = 0.97  # below which the holes mix the strongest line into the others
SAME_MODE = 0.2  # spacings by which a swing may lie beside its mode, as sag or a stuck damper puts it
LEAKAGE = 0.03  # of the largest swing, below which a line may be a part of it
HARMONIC = 0.12  # the same for a line at a multiple of its frequency
UNTOLD_WEIGHT = 0.5  # of a reading that cannot give the amplitude, in a choice among several

# Before the modes are numbered. The wave speeds are in m/s.
SLOW_WAVE_SPEED = 110.0  # of steel at 95 MPa, which a working stay is well above
GUESS_SLACK = 1.5  # by which the wave speed may lie below that of `tension_guess`
RENUMBERED = 0.2  # the change of ln(spacing) from one measurement to the next that only another numbering explains

# Episodes
STEADY_RUN = 3  # measurements in a row, before a large swing is believed
SHORTEST = 8.0  # seconds
LONGEST_LULL = 10.0  # seconds, or as many periods if that is longer
SUSTAINED, GROWN = 0.97, 1.1  # of its first size: a swing that keeps the one or reaches the other is being fed
SHOWN_FOR = 60.0  # seconds after its end, for which live estimates still list an episode
MOST_EPISODES = 1000  # of one record; the smallest make room
