"""A device's true rate and its losses, from the times at which its lines come."""

import math
from collections import deque

import numpy as np

from ...arrivals import fit_arrivals

USUAL_SD = 0.02  # of a rate that has not been measured; the RC oscillators of cheap sensors are sold to a few percent
WORST_CLOCK = 0.1  # a rate that is further off is another setting of the device, and no error of its clock
_COMPUTER_SD = 5e-5  # the tolerance of a computer's crystal
_WINDOW = 120.0  # seconds that are fitted; a sensor's clock wanders with its temperature
_RECENT = 30.0  # seconds that are fitted too, to see how far it has wandered within those
_FIT_EVERY = 0.5  # seconds
_RESOLUTION = 0.008  # seconds; delays that creep by less than this, as ports are polled, look like part of the rate
_SMALLEST_STEP = 0.02  # seconds; a USB adapter hands its lines over every 16 ms
_CHANGED = 4.0  # standard deviations, by which a new rate must differ to replace one that is better known
_LEAST_LOSS = 0.1  # seconds, a judgement: a smaller rise of the delay is no loss
_STEADY_OVER = 2.0  # seconds within which the least delay is the steady one
_JUDGED_AFTER = 1.0  # seconds of late lines, within which a backlog shows by catching up


class RateMeter:
    """`rate` is in samples for each of the computer's seconds, and `sd` is its standard uncertainty as a share."""

    def __init__(self, nominal: float) -> None:
        self.rate, self.sd = nominal, USUAL_SD
        self.is_measured = False
        self.contradiction: float | None = None  # a rate that is beyond doubt, and far from the nominal one
        self._nominal = nominal
        self._points: deque[tuple[int, float]] = deque()
        self._count = 0
        self._fitted_at = -math.inf

    def restart(self) -> None:
        """Forget the lines so far, but not the rate, as the device may have restarted with another."""
        self._points.clear()

    def count(self, lines: int, arrived: float) -> None:
        self._count += lines
        self._points.append((self._count, arrived))
        while self._points[0][1] < arrived - _WINDOW:
            self._points.popleft()
        if arrived - self._fitted_at >= _FIT_EVERY:
            self._fitted_at = arrived
            self._fit(np.array(self._points))

    def _fit(self, points: np.ndarray) -> None:
        counts, times = points.T
        limits = _SMALLEST_STEP * self._nominal, _RESOLUTION
        if not (fit := fit_arrivals(counts, times, *limits)):
            return
        sd = math.hypot(fit.step_sd, _COMPUTER_SD)
        recent = times > times[-1] - _RECENT
        if not recent.all() and (last := fit_arrivals(counts[recent], times[recent], *limits)):
            sd = math.hypot(sd, math.sqrt(max((last.step / fit.step - 1) ** 2 - last.step_sd**2, 0)))
        rate = 1 / fit.step
        if abs(math.log(rate / self._nominal)) > WORST_CLOCK:
            is_sure = sd < WORST_CLOCK / 20 and times[-1] - times[0] > _STEADY_OVER
            self.contradiction = rate if is_sure else None
            return
        is_full = times[-1] - times[0] > _WINDOW / 2
        if sd < self.sd or is_full or abs(rate / self.rate - 1) > _CHANGED * math.hypot(sd, self.sd):
            self.rate, self.sd, self.is_measured = rate, sd, True


class LossDetector:
    """Lines that are late were either held up, and then catch up, or follow lost ones, and then stay late."""

    def __init__(self) -> None:
        self._steady: deque[tuple[int, float]] = deque()
        self._late: list[tuple[int, float]] = []
        self._count = 0

    def count(self, lines: int, arrived: float, rate: float, rate_sd: float) -> float | None:
        """Return the seconds that were lost before the lines that are not yet judged, or None to wait for more."""
        self._count += lines
        self._late.append((self._count, arrived))
        floor = min((time - count / rate for count, time in self._steady), default=math.inf)
        delays = [time - count / rate - floor for count, time in self._late]
        allowed = _LEAST_LOSS + 5 * rate_sd * _STEADY_OVER
        if (lost := min(delays)) > allowed:
            if arrived - self._late[0][1] < _JUDGED_AFTER:
                return None
            half = len(delays) // 2
            if min(delays[half:]) < min(delays[:half]) - allowed / 2:
                return None
            self._steady.clear()
        self._steady.extend(self._late)
        self._late = []
        while self._steady[0][1] < arrived - _STEADY_OVER and len(self._steady) > 4:
            self._steady.popleft()
        return lost if lost > allowed else 0.0

    def accept(self) -> None:
        """Take the lines that are not yet judged to have been only held up."""
        self._late = []

    def give_up(self, rate: float) -> float:
        """Return the seconds that seem lost before the lines that are not yet judged, as no more will come."""
        lost = min(t - n / rate for n, t in self._late) - min(t - n / rate for n, t in self._steady)
        self._steady, self._late = deque(self._late), []
        return lost
