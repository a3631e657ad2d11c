"""What a result means for the person testing."""

import math

from ...stream.messages.estimate import Mode, Notice, Part
from .parameters import DETUNED, ILL_DAMPED

TWO_STAGES = (
    "put a sensor on each mass, or test in two stages: first with the damper locked, then free (taut damper), "
    "with mass_ratio given"
)
NO_DECAY = Notice("no-decay", "no free decay has been seen: set the structure swinging and let it go")
ONE_SENSOR = Notice(
    "undetermined", f"one sensor shows the coupled modes, but not each part's own frequency and damping: {TWO_STAGES}"
)
TOO_LITTLE = Notice(
    "undetermined",
    "this record is too short or too noisy to tell the parts apart: record at least one whole beat from a larger "
    f"swing; or {TWO_STAGES}",
)
ONE_MODE = Notice(
    "one-mode",
    "only one mode shows, and its damping may belong to an unresolved pair: record for longer, check that the damper "
    'is free, or use model = "sdof" if it is locked',
)
NOT_CONVERGED = Notice("not-converged", f"the filter did not settle on the parts' values: {TWO_STAGES}")
TWINS = Notice(
    "ambiguous",
    "another pair of parts has just the same modes; the one with the better damped sub-structure is shown, and the "
    f"standard uncertainties reach the other: {TWO_STAGES}",
)
_CHECK = "check each channel's `on`, sign and unit, mass_ratio, main_frequency and main_damping"
STRAINED = Notice(
    "misfit", f"two linked masses fit this decay only roughly, so the standard uncertainties are widened: {_CHECK}"
)
MISFIT = Notice("misfit", f"two linked masses do not fit this decay, so only its modes are given: {_CHECK}")
_WAIT = "record until it has died down, or give `start` if it is a free decay"
STEADY = Notice("no-decay", f"the swing is not dying away: {_WAIT}")
UNSETTLED = Notice("no-decay", f"wind or traffic may still be driving the swing: {_WAIT}")


def beating(modes: tuple[Mode, ...]) -> Notice:
    pair = " and ".join(f"{mode.frequency:.4g} Hz" for mode in modes)
    return Notice(
        "beating",
        f"the decay beats between two close modes ({pair}), so one damping ratio misleads and the "
        'standard uncertainties are widened: use model = "2dof"',
    )


def uneven(early: float, late: float) -> Notice:
    return Notice(
        "uneven-decay",
        f"the swing falls fast at first and slowly later (as if ζ were {early:.2g} and then {late:.2g}), so the "
        "standard uncertainties are widened; give a later `start` for the damping of small swings",
    )


def rescaled(channel: str, scale: float) -> Notice:
    message = (
        f'channel "{channel}" reads {scale:.2f} times what the sub-structure\'s mass does, beyond its '
        "sensitivity_tolerance; the result allows for that, but check the sensor and where it is"
    )
    return Notice("sensor-scale", message, channel)


def den_hartog(mass_ratio: float) -> tuple[float, float]:
    """Return the best frequency ratio, and damping ratio on the damper's frequency, against a harmonic force."""
    return 1 / (1 + mass_ratio), math.sqrt(3 * mass_ratio / (8 * (1 + mass_ratio)))


def tuning(main: Part, sub: Part, mass_ratio: float, error_sd: float) -> tuple[dict[str, float], list[Notice]]:
    """Return how far a damper is from Den Hartog's optimum. `error_sd` is that of its relative tuning error."""
    best_ratio, best_damping = den_hartog(mass_ratio)
    error = sub.frequency / main.frequency / best_ratio - 1
    damping_error = sub.damping / best_damping - 1
    details = {
        "tuning": sub.frequency / main.frequency,
        "optimum_tuning": best_ratio,
        "optimum_frequency": best_ratio * main.frequency,
        "optimum_damping": best_damping,
        "tuning_error": error,
        "tuning_error_sd": error_sd,
        "damping_error": damping_error,
    }
    notices = []
    if abs(error) > max(2 * error_sd, DETUNED * math.sqrt(mass_ratio)):
        message = (
            f"the damper is tuned {abs(error):.1%} {'above' if error > 0 else 'below'} Den Hartog's optimum: "
            f"bring it from {sub.frequency:.4g} Hz to {details['optimum_frequency']:.4g} Hz"
        )
        notices.append(Notice("detuned", message))
    if abs(damping_error) > max(2 * sub.damping_sd / best_damping, ILL_DAMPED):
        message = (
            f"the damper's damping ratio, {sub.damping:.3g}, is {abs(damping_error):.0%} "
            f"{'above' if damping_error > 0 else 'below'} Den Hartog's optimum of {best_damping:.3g}"
        )
        notices.append(Notice("damper-damping", message))
    return details, notices
