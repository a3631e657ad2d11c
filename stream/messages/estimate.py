"""What the estimator reports. A value that is not known is None."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

Status = Literal["searching", "tracking", "lost"]
NoAmplitude = Literal["no-scale", "no-position", "no-direction", "near-node", "no-mode", "masked"]
Frozen = TypeVar("Frozen")

# The entries of a budget that all readings of one cable share, so that they cancel in a change.
LASTING_CAUSES = ("length", "mass", "calibration", "ends", "model", "fittings", "damper", "sensors")


def built(kind: type[Frozen], /, **fields: Any) -> Frozen:
    """Return a frozen dataclass from all its fields, in a third of the time that its own constructor takes."""
    message = object.__new__(kind)
    object.__setattr__(message, "__dict__", fields)
    return message


def amended(original: Frozen, /, **changes: Any) -> Frozen:
    """Return what `dataclasses.replace` would, several times quicker."""
    message = object.__new__(type(original))
    object.__setattr__(message, "__dict__", original.__dict__ | changes)
    return message


@dataclass(frozen=True)
class Notice:
    """A warning: a fixed code for programs, and words for people."""

    code: str
    message: str
    channel: str | None = None


CHANGED = "changed"  # the code of the warning that goes with `Estimate.stretches`
ENDS_ASSUMED = "ends-assumed"  # of the one that says that the ends are what the setup meant to an earlier release
SIMULATED = Notice("simulated", "These samples come from the simulator. Nothing was measured.")
WHY_NO_AMPLITUDE: dict[NoAmplitude, str] = {
    "no-scale": "The sensor's scale is not known. In a setup, give its `unit` and `calibrated = true`.",
    "no-position": "The sensor's position is not known. Give `position`.",
    "no-direction": (
        "The sensor's direction is not known well enough: gravity adds to its reading as it tilts, or more than three "
        "channels share its position. Move it further from the end, and give each sensor its own position."
    ),
    "near-node": "The sensor is too near a node of that mode, or an end. Move it towards an antinode, or add another.",
    "no-mode": "It is not known which mode this is, as the cable has not been found or has no mode at this frequency.",
    "masked": "The mode cannot be read beside a far larger swing, handling or missing samples, or at this rate.",
}


@dataclass(frozen=True)
class Mode:
    """One mode of vibration. `frequency` is undamped, in Hz."""

    order: int
    frequency: float
    damping: float | None = None
    damping_sd: float | None = None
    frequency_sd: float | None = None
    log_decrement: float | None = None
    scruton: float | None = None
    plane: Literal["in", "out"] = "in"
    residual: float | None = None  # measured frequency over the model's, less 1
    amplitude: float | None = None  # m at its antinode, from rest to crest: of late, or the greatest of a whole record
    no_amplitude: NoAmplitude | None = None  # why there is none


@dataclass(frozen=True)
class Episode:
    """A spell of large vibration in one mode. Times are seconds after the first sample, and sizes are in metres."""

    start: float
    end: float  # so far, while it lasts
    order: int | None
    amplitude: float | None  # the greatest at the antinode, from rest to crest
    cycles: int
    frequency: float
    amplitude_sd: float | None = None
    at_least: float = 0.0  # what the greatest amplitude has reached whatever is not known
    no_amplitude: NoAmplitude | None = None  # why there is none
    latest: float | None = None  # while it lasts: the present amplitude, or its lower bound if that is not known


@dataclass(frozen=True)
class Peak:
    """A peak of the spectrum, in Hz. It has no order if it is not the cable's, or if that is not known."""

    frequency: float
    order: int | None = None


@dataclass(frozen=True)
class Rival:
    """One way to number the peaks, where none has won. It is no result: do not jack a cable by it."""

    tension: float
    probability: float
    orders: tuple[int | None, ...] = ()  # of each of the estimate's peaks


@dataclass(frozen=True)
class Stretch:
    """A part of a record that holds one tension, in N. `start` and `end` are seconds after the first sample."""

    start: float
    end: float
    tension: float
    tension_sd: float


@dataclass(frozen=True)
class Part:
    """The main structure or its damper, as it would vibrate alone."""

    frequency: float
    frequency_sd: float
    damping: float
    damping_sd: float


@dataclass(frozen=True)
class Estimate:
    """The state of one cable or structure, `t` seconds after the first sample."""

    name: str
    t: float
    status: Status
    tension: float | None = None
    tension_sd: float | None = None
    ei: float | None = None
    ei_sd: float | None = None
    modes: tuple[Mode, ...] = ()
    warnings: tuple[Notice, ...] = ()
    final: bool = False
    band: tuple[float, float] | None = None  # Hz, of the band-pass in use
    budget: dict[str, float] = field(default_factory=dict)  # N; the squares add up to tension_sd²
    details: dict[str, float] = field(default_factory=dict)  # further numbers of the method, in SI units
    main: Part | None = None
    sub: Part | None = None
    mass_ratio: float | None = None
    mass_ratio_sd: float | None = None
    peaks: tuple[Peak, ...] = ()  # only in the last estimate of a record
    rivals: tuple[Rival, ...] = ()  # the same, and only if there is no tension; the likeliest first
    stretches: tuple[Stretch, ...] = ()  # the same, and only with the warning `changed`: more than one tension
    assumed: tuple[str, ...] = ()  # the entries of the budget for which the setup gave no tolerance
    advice: str | None = None  # only in the last estimate of a record: what would narrow its interval most
    episodes: tuple[Episode, ...] = ()  # under way or lately ended; in the last estimate of a record, all of them


def has_warning(estimate: Estimate, code: str) -> bool:
    return bool(estimate.warnings) and any(notice.code == code for notice in estimate.warnings)


def without_tension(estimate: Estimate, why: Notice) -> Estimate:
    """Return the estimate with no tension, EI or budget, and with `why` as its first warning and only one so coded."""
    others = (notice for notice in estimate.warnings if notice.code != why.code)
    unknown = dict.fromkeys(("tension", "tension_sd", "ei", "ei_sd"))
    return amended(estimate, **unknown, budget={}, assumed=(), advice=None, warnings=(why, *others))


def unnumbered(episode: Episode) -> Episode:
    """Return the episode as one of no known mode, of which only the lower bound is left."""
    latest = episode.latest and episode.latest * episode.at_least / (episode.amplitude or episode.at_least)
    return amended(episode, order=None, amplitude=None, amplitude_sd=None, no_amplitude="no-mode", latest=latest)


def as_simulated(estimate: Estimate) -> Estimate:
    if has_warning(estimate, SIMULATED.code):
        return estimate
    return amended(estimate, warnings=(*estimate.warnings, SIMULATED))
