"""From the filter's state to an estimate that a person can act on."""

import math

import numpy as np

from ....config.schema.cable import Cable
from ....stream.messages.estimate import Estimate, Mode, Notice, Peak, Stretch, amended
from ...method import Array
from .. import parameters as tuned
from ..identify import advice
from ..identify.budget import details_of, lasting_errors, share_of_calibrated_ends
from ..identify.rig import Rig
from .kalman.state import EI_VARIANCE, TENSION_SD
from .lock import Lock

AIR_DENSITY = 1.225
MOST_KEPT = 16  # lists of modes; a bound on memory


_DRIVEN = Notice(
    "driven-mode",
    "One mode is far stronger than the rest, as when it is driven, so its damping cannot be told in this way. If it "
    "was driven and then let go, `taut decay` gives its decrement.",
)


def _of_dead_channel(name: str) -> Notice:
    message = f'Channel "{name}" no longer shows the cable and is left out. Check its mounting and wiring.'
    return Notice("dead-channel", message, name)


class Reporter:
    """The estimates of one lock. All that stays the same until the next identification is worked out once."""

    def __init__(self, cable: Cable, channels: tuple[str, ...], rig: Rig, lock: Lock, damping: Array) -> None:
        fit, tracker = lock.found.fit, lock.tracker
        self.lock, self._cable, self._channels = lock, cable, channels
        model = rig.cable.variants[fit.variant]
        self._tension, self._ei, self._known_ei, self._length = fit.tension, fit.ei, cable.ei, model.length
        self._ei_variance, self._ridge = fit.ei_variance, fit.ridge_variance
        self._tracked_slope = tracker.ei_slope**2 if lock.ei_variance_tracked else None
        if self._tracked_slope is not None:  # that part of the ridge shrinks as the filter learns
            self._ridge = max(self._ridge - self._tracked_slope * lock.ei_variance_tracked, 0.0)
        lasting = lasting_errors(cable, fit)
        self._ei_given = lasting.ei_variance
        self._given = tuple((share, cause) for cause, share in lasting.shares.items())
        self._has_one_mode = fit.used == 1 and bool(rig.sensors.tolerance.any()) and not cable.ei
        self._of_fit = tuple(advice.of_fit(cable, fit))
        self._details = details_of(fit, lasting)
        self._damping = damping[0]
        self._is_displacement = not rig.derivatives.any()  # in which mode 1 is usually far the strongest
        self._modes = ModeTable(cable, model.highest_order, lock, damping)
        self._blank = Estimate(cable.name, 0.0, "tracking", band=tracker.passband.band)

    def estimate(self, t: float, drift: float) -> Estimate:
        """Return the estimate at time `t`, where T has gained a relative variance of `drift` unseen."""
        lock = self.lock
        motion = lock.tracker.motion
        summary, (ratio, _, ei_ratio, _) = motion.summary.tolist(), motion.theta.tolist()
        tension = self._tension * ratio
        ei = self._ei * ei_ratio
        ei_variance = self._ei_variance
        tracked = 0.0
        if self._tracked_slope is not None:
            ei_variance = summary[EI_VARIANCE]
            tracked = self._tracked_slope * ei_variance
        noise = math.sqrt(max(summary[TENSION_SD] ** 2 - tracked, 0.0))
        ridge = math.sqrt(self._ridge + tracked)
        parts = [(noise * self._tension, "noise"), (ridge * self._tension, "ei")]
        for share, cause in self._given:
            parts.append((share * tension, cause))
        parts.append((math.sqrt(drift + lock.unconfirmed**2) * self._tension, "drift"))
        if self._cable.effective_length:
            parts.append((share_of_calibrated_ends(self._cable, tension, ei) * tension, "ends"))
        parts.sort(reverse=True)
        budget = {cause: size for size, cause in parts if size}
        tension_sd = math.hypot(*budget.values())
        ei_sd = 0.0 if self._known_ei else math.sqrt(ei_variance + self._ei_given)
        details = {"xi": self._length * math.sqrt(tension / max(ei, 1e-300))} if ei_sd < 1 else {}
        return amended(
            self._blank,
            t=t,
            tension=tension if tension_sd < tension else None,
            tension_sd=tension_sd if tension_sd < tension else None,
            ei=(self._known_ei or ei) if ei_sd < 1 else None,
            ei_sd=ei_sd * (self._known_ei or self._ei) if ei_sd < 1 else None,
            modes=self._modes.at(ratio, ei_ratio),
            warnings=self._warnings(ridge, ei_variance),
            budget=budget,
            details=details | self._details,
        )

    def peaks(self) -> tuple[Peak, ...]:
        """Of the stretch that was last identified."""
        return advice.peaks_of(self.lock.found.peaks, self.lock.found.orders)

    def of_dominant_mode(self, swung: int | None) -> tuple[Notice, ...]:
        """Return why a mode has no damping, if it is far stronger than the rest, or was when it `swung` earlier."""
        found = self.lock.found
        own = np.flatnonzero(found.seen.orders > 0)
        strongest = own[np.argmax(found.energy[own])]
        others = found.energy[own[own != strongest]]
        is_dominant = found.energy[strongest] > tuned.DOMINANT * others.max(initial=0.0)
        order = found.seen.orders[strongest] if is_dominant and not self._is_displacement else swung
        return (_DRIVEN,) if order and np.isnan(self._damping[found.seen.orders == order]).all() else ()

    def with_tolerances(self, stretches: list[Stretch], result: Estimate) -> tuple[Stretch, ...]:
        """Return the stretches with the setup's tolerances in their deviations. The last has the result's value."""
        given = math.hypot(*(share for share, cause in self._given if cause in ("length", "mass", "calibration")))
        whole = [amended(one, tension_sd=math.hypot(one.tension_sd, given * one.tension)) for one in stretches]
        if whole and result.tension and abs(whole[-1].tension - result.tension) < whole[-1].tension_sd:
            whole[-1] = amended(whole[-1], tension=result.tension, tension_sd=result.tension_sd)
        return tuple(whole)

    def _warnings(self, ridge: float, ei_variance: float) -> tuple[Notice, ...]:
        lock, warnings = self.lock, self._of_fit
        if self._has_one_mode or advice.is_inseparable(self._cable, ridge, ei_variance):
            warnings = (advice.INSEPARABLE, *warnings)
        if lock.monitor.muted is not None:
            dead = np.compress(lock.monitor.muted, lock.tracker.channels)
            warnings += tuple(_of_dead_channel(self._channels[channel]) for channel in dead)
        return warnings


def _stretched(mode: Mode, factor: float) -> Mode:
    return amended(
        mode, frequency=mode.frequency * factor, frequency_sd=mode.frequency_sd and mode.frequency_sd * factor
    )


class ModeTable:
    """The modes at T and EI rounded to within about their deviation, so that most estimates share one tuple."""

    def __init__(self, cable: Cable, highest_order: int, lock: Lock, damping: Array) -> None:
        seen, tracker = lock.found.seen, lock.tracker
        self._tracker = tracker
        least = tuned.LEAST_GRAIN if lock.found.load == "wind" else 0.0
        self._grain = max(2 * math.sqrt(lock.found.fit.held_variance), least)
        self._ei_grain = self._grain / max(float(tracker.model.by_ei.max()), 1e-6)
        self._known: dict[tuple[int, int], tuple[Mode, ...]] = {}
        hertz = tracker.model.omega / (2 * math.pi * tracker.tuning.step)
        hertz = hertz / np.sqrt(1 - seen.damping**2) if seen.absolute else hertz
        per_damping = cable.mass_per_length / (AIR_DENSITY * cable.diameter**2) if cable.diameter else None
        identified = []  # each with the place of its resonance, or −1, which stands for the pitch of all
        for place, (order, in_plane, frequency, sd, residual, zeta, zeta_sd) in enumerate(zip(
            *(column.tolist() for column in (seen.orders, seen.in_plane, hertz, seen.log_frequency_sd)),
            lock.found.fit.residual.tolist(), *damping.tolist(), strict=True,
        )):  # fmt: skip
            if 0 < order <= highest_order:
                known, clear = not math.isnan(zeta), not math.isnan(residual)
                mode = Mode(
                    order, frequency, zeta if known else None, zeta_sd if known else None,
                    sd * frequency if clear else None,
                    2 * math.pi * zeta / math.sqrt(1 - zeta * zeta) if known else None,
                    per_damping * zeta if known and per_damping else None,
                    "in" if in_plane else "out", residual if clear else None,
                )  # fmt: skip
                identified.append((mode, place))
        identified += [(Mode(order, frequency, plane=identified[0][0].plane), -1) for order, frequency in lock.unseen]
        self._identified = sorted(identified, key=lambda pair: (pair[0].plane, pair[0].order))

    def at(self, tension: float, ei: float) -> tuple[Mode, ...]:
        """Both as multiples of their identified values."""
        key = round((tension - 1) / self._grain), round((ei - 1) / self._ei_grain)
        if (modes := self._known.get(key)) is None:
            if len(self._known) > MOST_KEPT:
                self._known = {}
            stretch = self._tracker.stretch(1 + key[0] * self._grain, 1 + key[1] * self._ei_grain)
            factors = [*stretch.tolist(), float(self._tracker.model.share @ stretch)]
            modes = self._known[key] = tuple(_stretched(mode, factors[place]) for mode, place in self._identified)
        return modes
