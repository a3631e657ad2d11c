"""The `zui1997` method: search, lock, and follow one driven mode."""

import math

import numpy as np

from ...config import Setup
from ...config.schema.cable import Cable
from ...config.units import GRAVITY
from ...stream.messages.estimate import Estimate, Mode, Notice
from ..method import Array, State
from ..ud import absorb_measurement
from .cable import OneModeCable
from .formulas import formula_for
from .search import MIDDLE, NO_RESONANCE, Resonance, find_resonance, usable_stretch
from .split import by_known_rigidity, by_shape
from .tracker import ModeLock, OneModeTracker, choose_lock

# Bounds on the memory and the work of a search:
HELD_SECONDS = 64.0
HELD_SAMPLES = 2**18
# A judgement: the relative deviation of ζ that a lock needs, the factor by which ξ may pass its formula's range, and
# the share of the tension at which sag is worth a warning.
WIDEST_ZETA_SD = 0.15
RANGE_MARGIN = 1.25
SAG_SHARE = 0.01

INSEPARABLE = Notice(
    "inseparable",
    'one mode cannot separate tension from EI with these sensors: excite a second mode and use method = "modal", '
    "or give `ei`",
)
SAG_IGNORED = Notice("sag-ignored", 'zui1997 ignores sag, which raises mode 1: drive mode 2, or use method = "modal"')
OUT_OF_RANGE = Notice("form-out-of-range", 'ξ is outside the range of the chosen formulas: use form = "auto"')


def _sag_error(cable: Cable, axial_stiffness: float, tension: float) -> float:
    """Read as if it had no sag, mode 1 overstates T by about 8% of Irvine's λ²."""
    weight = cable.mass_per_length * GRAVITY * cable.length * math.cos(math.radians(cable.incline_deg))
    return min(0.08 * weight**2 * axial_stiffness / tension**3, 1) * tension


class ZuiMethod:
    def __init__(self, setup: Setup, rate: float) -> None:
        self._name, self._settings, self._rate = setup.name, setup.filter, rate
        self._specimen = OneModeCable(setup)
        self._limit = min(round(HELD_SECONDS * rate), HELD_SAMPLES)
        self._held: list[Array] = []
        self._count = self._due = 0  # samples since the search began, and at the next attempt
        self._tracker: OneModeTracker | None = None
        self._was_locked, self._reason = False, NO_RESONANCE
        self._warm_up()

    def _warm_up(self) -> None:
        lock = ModeLock(1, "auto", MIDDLE, self._rate, (self._rate / 8, self._rate / 4), True, 1.0, 1.0, 0.0)
        tracker = OneModeTracker(lock, self._specimen, self._rate)
        tracker.advance(np.zeros((1, len(self._specimen.columns))))
        tracker.measurement()
        absorb_measurement(np.zeros(1), np.eye(1), np.ones(1), np.ones(1), 0.0, 1.0, np.ones(1))

    def advance(self, samples: Array) -> None:
        samples = np.ascontiguousarray(samples[:, self._specimen.columns])
        samples[~np.isfinite(samples)] = np.nan
        if self._tracker:
            self._tracker.advance(samples)
            if self._tracker.lost:
                self._tracker, self._held, self._count, self._due = None, [], 0, 0
        self._count += len(samples)
        if self._tracker and self._count > self._limit:
            self._held = []
            return
        self._held.append(samples)
        if self._count >= self._due:
            self._lock_on()

    def is_fit_due(self, samples: int) -> bool:
        return self._count + samples >= self._due and not (self._tracker and self._count > self._limit)

    def _lock_on(self) -> None:
        """Run a new filter over the held samples; again as they double, to shed its first, rough linearisation."""
        held = np.vstack(self._held)[-self._limit :]
        if self._tracker:
            self._tracker = self._start(held, self._tracker.lock.mode) or self._tracker
        else:
            # The last quarter alone may do, where the cable has changed or has only now been driven.
            for rows in (held, held[-len(held) // 4 :]):
                if tracker := self._start(rows, self._settings.mode):
                    self._tracker = tracker
                    self._was_locked = True
                    held = rows
                    self._count = len(rows)
                    break
        self._held = [held]
        self._due = self._count + (len(held) if self._tracker else max(min(len(held) // 4, self._limit // 16), 16))

    def _start(self, rows: Array, mode: int | None) -> OneModeTracker | None:
        found = find_resonance(rows, self._rate, self._specimen, mode, self._settings.band)
        if not isinstance(found, Resonance):
            self._reason = found if found is not NO_RESONANCE or len(rows) >= self._limit else self._reason
            return None
        force = usable_stretch(rows)[0][:, 0]
        lock = choose_lock(found, force, self._specimen, self._rate, self._settings.form, self._settings.band)
        tracker = OneModeTracker(lock, self._specimen, self._rate)
        self._reason = NO_RESONANCE
        if not tracker.start(found, rows):
            return None
        seen = tracker.measurement()
        return tracker if seen.zeta_sd < WIDEST_ZETA_SD * seen.zeta else None

    def finish(self) -> None:
        if self._held:
            self._lock_on()

    def estimate(self, t: float) -> Estimate:
        if self._tracker is None:
            return Estimate(self._name, t, "lost" if self._was_locked else "searching", warnings=(self._reason,))
        seen = self._tracker.measurement()
        lock = self._tracker.lock
        cable = self._specimen.cable
        if cable.ei:
            split = by_known_rigidity(seen, self._specimen, lock.form, cable.ei)
        else:
            split = by_shape(seen, self._specimen, lock.form, lock.row)
        formula = formula_for(lock.mode, lock.form, split.xi)
        budget = dict(split.budget)
        if lock.mode == 1 and cable.axial_stiffness:
            budget["sag"] = _sag_error(cable, cable.axial_stiffness, split.tension)
        warnings = (
            (INSEPARABLE, not split.separable),
            (OUT_OF_RANGE, not formula.low / RANGE_MARGIN <= split.xi <= RANGE_MARGIN * formula.high),
            (SAG_IGNORED, budget.get("sag", 0) > SAG_SHARE * split.tension),
        )
        frequency = seen.omega / (2 * math.pi)
        decrement = 2 * math.pi * seen.zeta / math.sqrt(1 - min(seen.zeta, 0.9) ** 2)
        ratio_name = "phi" if formula.form == "beam" else "eta"
        return Estimate(
            self._name,
            t,
            "tracking",
            tension=split.tension,
            tension_sd=math.hypot(*budget.values()),
            ei=split.ei,
            ei_sd=split.ei_sd,
            modes=(Mode(lock.mode, frequency, seen.zeta, seen.zeta_sd, frequency * seen.omega_sd, decrement),),
            warnings=tuple(notice for notice, applies in warnings if applies),
            band=(lock.band[0], min(lock.band[1], self._rate / 2)),
            budget=budget,
            details={"xi": split.xi, ratio_name: float(formula.ratio(np.array(split.xi)))},
        )

    def save(self) -> State:
        return {
            "held": np.vstack(self._held) if self._held else None,
            "counts": [self._count, self._due, int(self._was_locked)],
            "reason": [self._reason.code, self._reason.message],
            "tracker": self._tracker.save() if self._tracker else None,
        }

    def restore(self, state: State) -> None:
        self._held = [] if state["held"] is None else [np.array(state["held"])]
        self._count, self._due, was_locked = state["counts"]
        self._was_locked = bool(was_locked)
        self._reason = Notice(*state["reason"])
        saved = state["tracker"]
        self._tracker = OneModeTracker.restored(saved, self._specimen, self._rate) if saved else None
