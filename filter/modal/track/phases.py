"""What the filter is doing, as a state machine (docs/method.md, section 7)."""

from enum import StrEnum, auto


class Phase(StrEnum):
    SEARCHING = auto()  # no cable has been found
    TRACKING = auto()  # the cable shows, and the value is current
    DISTURBED = auto()  # a blow or a knock has come, and the value is held until the cable shows again
    QUIET = auto()  # the cable has faded, and the value is held
    DEAD = auto()  # the sensors have stopped, so there is no value, though the filter waits for them
    LOST = auto()  # the modes are not where the filter has them


class Trigger(StrEnum):
    FOUND = auto()  # by an identification
    DISPROVED = auto()  # a later identification of the same samples numbers their peaks otherwise
    SHOWN = auto()  # the latest samples have the modes where the filter has them
    JOLTED = auto()  # the signal has grown suddenly
    FADED = auto()
    CUT_OFF = auto()  # the signal is missing, or has stopped as no cable can
    VANISHED = auto()  # the modes have gone suddenly, and the signal has not
    SHIFTED = auto()  # they show at another tension


_WHILE_FOLLOWED = {
    Trigger.SHOWN: Phase.TRACKING,
    Trigger.JOLTED: Phase.DISTURBED,
    Trigger.CUT_OFF: Phase.DEAD,
    Trigger.VANISHED: Phase.LOST,
    Trigger.SHIFTED: Phase.LOST,
}
_TRANSITIONS = {
    Phase.SEARCHING: {},
    Phase.TRACKING: _WHILE_FOLLOWED | {Trigger.FADED: Phase.QUIET},
    Phase.DISTURBED: _WHILE_FOLLOWED | {Trigger.VANISHED: Phase.DISTURBED},
    Phase.QUIET: _WHILE_FOLLOWED | {Trigger.VANISHED: Phase.QUIET},
    Phase.DEAD: {Trigger.SHOWN: Phase.TRACKING, Trigger.SHIFTED: Phase.LOST},
    Phase.LOST: {},
}
_FROM_ANY = {Trigger.FOUND: Phase.TRACKING, Trigger.DISPROVED: Phase.LOST}

HELD = (Phase.DISTURBED, Phase.QUIET)  # the last value is given, with the warning `quiet`
FOLLOWED = (Phase.TRACKING, *HELD, Phase.DEAD)  # the filter runs


def after(phase: Phase, event: Trigger) -> Phase:
    """Return the phase that an event leads to. One that has no entry changes nothing."""
    return _FROM_ANY.get(event) or _TRANSITIONS[phase].get(event, phase)
