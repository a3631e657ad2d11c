"""From the filter's state to an estimate that a person can act on."""

import math
from collections.abc import Iterator

import numpy as np

from ...config import Setup
from ...stream.estimate import Estimate, Mode, Notice
from ..method import Array
from .cable import CableModel
from .lock import Lock
from .posterior import Fit
from .state import DEVIATION, EI_VARIANCE
from .survey import Unsure

AIR_DENSITY = 1.225
PATIENCE = 20.0  # seconds of searching before advice is given
UNRESOLVED = 0.2  # deviation of the fixity
MISFIT = 0.003  # scatter of the frequencies about the model

_INSEPARABLE = Notice(
    "inseparable",
    "These data cannot tell tension from flexural rigidity. Excite a second or higher mode (a sweep, a random force "
    "or a hammer, away from midspan), or give `ei` in the setup.",
)
_ENDS_UNRESOLVED = Notice(
    "ends-unresolved",
    "The stiffness of the ends is not known, so the deviation spans pinned and clamped. Put two or more sensors at "
    "known positions near an end, or run `taut calibrate` at a known tension.",
)
_QUIET = Notice("quiet", "The cable is too quiet to read. This is the last value seen, and its deviation is growing.")
_LOST = Notice("lost", "The modes have left the place where they were followed: the tension may have jumped.")
_HUM = Notice("hum", "The only series in the spectrum is of steady tones, from the mains or a machine.")
_EARLY = Notice("early", "A series of modes shows, but not yet for long enough to be sure of it. Record for longer.")
_NO_MODES = Notice(
    "no-modes",
    "No series of cable modes has been found. Wait for wind or strike the cable, keep sensors off midspan, and check "
    "that three modes lie below half the sampling rate. A single sine must start after sampling has begun.",
)


def _rounded(tension: float) -> str:
    value, unit = (tension / 1e3, "kN") if tension >= 1e3 else (tension, "N")
    return f"{np.format_float_positional(value, 2, unique=False, fractional=False, trim='-')} {unit}"


def _warnings_of(fit: Fit) -> Iterator[Notice]:
    if fit.fixity_sd > UNRESOLVED:
        yield _ENDS_UNRESOLVED
    if fit.scatter > MISFIT:
        yield Notice(
            "misfit",
            f"The modes miss the model by {fit.scatter:.1%}, and the deviation has been widened for it. "
            "Check `ends` and `ei`, and look for a damper, cross-tie or added mass that the setup leaves out.",
        )
    if fit.ignored_sag > 0.005:
        yield Notice(
            "sag-ignored",
            f"Sag is ignored, though in a level steel cable it could raise a frequency by {fit.ignored_sag:.0%}. "
            "If that applies, give `axial_stiffness` and `incline_deg` (90 for a vertical cable).",
        )


class Reporter:
    def __init__(self, setup: Setup) -> None:
        assert setup.cable is not None
        self._cable, self._names = setup.cable, setup.channel_names
        self._highest_order = CableModel.of(setup).highest_order
        self._lock: Lock | None = None
        self._given: list[tuple[float, str]] = []  # relative deviations of T that more samples do not shrink
        self._ei_given, self._grain = 0.0, (1.0, 1.0)
        self._known_modes: dict[tuple[int, int], tuple[Mode, ...]] = {}
        self._of_fit: tuple[Notice, ...] = ()
        self._exact_gains = not any(channel.sensitivity_tolerance for channel in setup.channels)

    def not_tracking(self, t: float, was_locked: bool, unsure: Unsure, searched: float) -> Estimate:
        warnings = [_LOST] if was_locked else []
        if unsure.code == "ambiguous":
            low, high = sorted(unsure.tensions)
            message = (
                f"Two numberings of the modes fit: the tension may be near {_rounded(low)} or {_rounded(high)}. "
                "Excite more modes, add a sensor at another position, or give `tension_guess` or `ei`."
            )
            warnings.append(Notice("ambiguous", message))
            if unsure.peaks == 1 and not self._cable.ei:
                warnings.append(_INSEPARABLE)
        elif unsure.code == "hum":
            warnings.append(_HUM)
        elif searched > PATIENCE:
            warnings.append(_EARLY if unsure.code == "early" else _NO_MODES)
        return Estimate(self._cable.name, t, "lost" if was_locked else "searching", warnings=tuple(warnings))

    def tracking(self, t: float, lock: Lock, damping: Array, now: int) -> Estimate:
        cable, fit, tracker = self._cable, lock.found.fit, lock.tracker
        if lock is not self._lock:
            self._take_up(lock)
        summary = tracker.motion.summary.tolist()
        ratio, _, ei_ratio, _ = tracker.motion.theta.tolist()
        tension, ei = fit.tension * ratio, fit.ei * ei_ratio
        ei_variance, tracked = fit.ei_variance, 0.0
        ridge = fit.ei_slope**2 * ei_variance
        if lock.ei_variance_tracked:
            ei_variance = summary[EI_VARIANCE]
            tracked = tracker.ei_slope**2 * ei_variance
            ridge = max(ridge - tracker.ei_slope**2 * lock.ei_variance_tracked, 0.0) + tracked
        parts = [
            (math.sqrt(max(summary[DEVIATION] ** 2 - tracked, 0.0)) * fit.tension, "noise"),
            (math.sqrt(ridge) * fit.tension, "ei"),
        ]
        for share, cause in self._given:
            parts.append((share * tension, cause))
        if lock.quiet or lock.comb is None:
            parts.append((math.sqrt(lock.drift(now) + (0.6 * lock.unconfirmed()) ** 2) * fit.tension, "drift"))
        if cable.calibration_tension and cable.effective_length and cable.ends == "elastic":
            parts.append((self._ends_since_calibration(tension, ei) * tension, "ends"))
        budget = {cause: size for size, cause in sorted(parts, reverse=True) if size}
        tension_sd, ei_sd = math.hypot(*budget.values()), 0.0 if cable.ei else math.sqrt(ei_variance + self._ei_given)
        details = {"xi": cable.length * math.sqrt(tension / max(ei, 1e-300))} if ei_sd < 1 else {}
        if cable.ends == "elastic" or fit.supports.viscosity:
            details |= self._supports(fit, tension, ei)
        return Estimate(
            cable.name, t, "tracking",
            *((tension, tension_sd) if tension_sd < tension else (None, None)),
            *((cable.ei or ei, ei_sd * (cable.ei or fit.ei)) if ei_sd < 1 else (None, None)),
            self._recent_modes(lock, damping, ratio, ei_ratio),
            self._warnings(lock, math.sqrt(ridge), math.sqrt(ei_variance)),
            False, tracker.passband.band, budget, details,
        )  # fmt: skip

    def _take_up(self, lock: Lock) -> None:
        """Work out what stays the same until the next survey."""
        cable, fit = self._cable, lock.found.fit
        length_sd, mass_sd, supports = cable.length_tolerance, cable.mass_tolerance, math.sqrt(fit.supports_variance)
        if cable.effective_length:  # the known tension has taken up the errors of length, mass and ends
            given = {"damper": supports, "calibration": fit.by_length[0] * cable.effective_length_tolerance}
        else:
            given = {"ends" if cable.ends == "elastic" else "damper": supports}
            given |= {"length": fit.by_length[0] * length_sd, "mass": fit.by_mass[0] * mass_sd}
        self._given = [(abs(float(share)), cause) for cause, share in given.items() if share]
        self._ei_given = fit.held_variance + math.hypot(fit.by_length[1] * length_sd, fit.by_mass[1] * mass_sd) ** 2
        grain = 2 * math.sqrt(fit.held_variance)
        self._grain = grain, grain / max(float(lock.tracker.model.by_ei.max()), 1e-6)
        self._lock, self._known_modes, self._of_fit = lock, {}, tuple(_warnings_of(fit))

    def _supports(self, fit: Fit, tension: float, ei: float) -> dict[str, float]:
        cable, details, fixity = self._cable, {}, fit.supports.fixity
        if cable.ends == "elastic" and not cable.effective_length:
            details |= {"end_fixity": fixity, "end_fixity_sd": fit.fixity_sd}
            if fit.fixity_sd < UNRESOLVED and fixity < 0.99:
                spring = math.hypot(math.sqrt(tension * ei), 2 * math.pi * ei / cable.length)
                details["end_stiffness"] = spring * fixity / (1 - fixity)
        if fit.supports.viscosity:
            details["damper_viscosity"] = fit.supports.viscosity * math.sqrt(fit.tension * cable.mass_per_length)
        return details

    def _ends_since_calibration(self, tension: float, ei: float) -> float:
        """Unknown ends shorten the span by up to 2·√(EI/T), which changes as T leaves the calibration's."""
        cable = self._cable
        assert cable.calibration_tension
        return 4 * 0.3 * math.sqrt(ei) * abs(tension**-0.5 - cable.calibration_tension**-0.5) / cable.length

    def _recent_modes(self, lock: Lock, damping: Array, tension: float, ei: float) -> tuple[Mode, ...]:
        """The modes at T and EI rounded to within their least deviation, so that most estimates share one tuple."""
        if len(self._known_modes) > 16:
            self._known_modes = {}
        key = round((tension - 1) / self._grain[0]), round((ei - 1) / self._grain[1])
        if key not in self._known_modes:
            stretch = lock.tracker.stretch(1 + key[0] * self._grain[0], 1 + key[1] * self._grain[1])
            self._known_modes[key] = self._modes(lock, damping, stretch)
        return self._known_modes[key]

    def _modes(self, lock: Lock, damping: Array, stretch: Array) -> tuple[Mode, ...]:
        cable, seen, tracker = self._cable, lock.found.seen, lock.tracker
        hertz = tracker.model.omega * stretch / (2 * math.pi * tracker.tuning.step)
        if seen.absolute:
            hertz = hertz / np.sqrt(1 - seen.damping**2)
        per_damping = cable.mass_per_length / (AIR_DENSITY * cable.diameter**2) if cable.diameter else None
        modes = []
        for order, in_plane, frequency, sd, residual, zeta, zeta_sd in zip(
            *(column.tolist() for column in (seen.orders, seen.in_plane, hertz, seen.log_frequency_sd)),
            lock.found.fit.residual.tolist(), *damping.tolist(), strict=True,
        ):  # fmt: skip
            if 0 < order <= self._highest_order:
                known, clear = not math.isnan(zeta), not math.isnan(residual)
                modes.append(
                    Mode(
                        order, frequency, zeta if known else None, zeta_sd if known else None,
                        sd * frequency if clear else None,
                        2 * math.pi * zeta / math.sqrt(1 - zeta * zeta) if known else None,
                        per_damping * zeta if known and per_damping else None,
                        "in" if in_plane else "out", residual if clear else None,
                    )
                )  # fmt: skip
        pitch = float(tracker.model.share @ stretch)
        modes += [Mode(order, frequency * pitch, plane=modes[0].plane) for order, frequency in lock.unseen]
        return tuple(sorted(modes, key=lambda mode: (mode.plane, mode.order)))

    def _warnings(self, lock: Lock, ridge: float, ei_sd: float) -> tuple[Notice, ...]:
        one_mode = lock.found.fit.used == 1 and not self._exact_gains
        warnings = self._of_fit
        if not self._cable.ei and (one_mode or ridge > 0.03 or ei_sd > 0.5):
            warnings = (_INSEPARABLE, *warnings)
        if lock.quiet:
            warnings += (_QUIET,)
        if lock.comb and lock.comb.mutes:
            for channel in np.compress(lock.comb.muted, lock.tracker.channels):
                name = self._names[channel]
                message = f'Channel "{name}" no longer shows the cable and is left out. Check its mounting and wiring.'
                warnings += (Notice("dead-channel", message, name),)
        return warnings
