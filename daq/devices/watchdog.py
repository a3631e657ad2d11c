"""Comparing a device's count of frames with the computer's clock."""

import math

_WINDOW = 1.0  # seconds
_WINDOWS_TO_JUDGE = 4  # that of a pause, that of its backlog, one to suspect a loss and one to confirm it
_LEAST_LOSS = 0.1  # seconds, a judgement: a smaller rise of the lag is no loss
_JITTER = 0.02  # nor is a smaller fall a recovery
_LEAST_OVERFLOW = 0.007  # seconds; a little less than the 10 ms that WASAPI moves at once
_WORST_CLOCK = 0.002  # crystals are a hundred times better; a wrong rate is far worse


class FrameClock:
    """Frames arrive late and in bursts, but never early: the least lag in a window is the steady one.

    A stall raises the lag until the backlog has come. A loss raises it for good. Only after a pause longer than
    `safe_pause` can a buffer have overflowed, so only then is a very small rise believed.
    """

    def __init__(self, rate: float, safe_pause: float = math.inf) -> None:
        self._rate, self._frames, self._safe_pause = rate, 0, safe_pause
        self._arrived, self._windows_since_pause = math.inf, math.inf
        self._steady: float | None = None
        self._suspect: float | None = None
        self._least, self._window_end, self._window_frames = math.inf, -math.inf, 0
        self._drift = self._watched = 0.0

    @property
    def start(self) -> float:
        """When frame 0 would have been taken had none been lost, on the monotonic clock."""
        return min(self._least, math.inf if self._steady is None else self._steady)

    @property
    def rate_error(self) -> float:
        """How much too fast the frames come, as a share; 0 unless that is beyond doubt."""
        return -self._drift / self._watched if abs(self._drift) > _WORST_CLOCK * self._watched + _LEAST_LOSS else 0.0

    def count(self, frames: int, arrived: float) -> float:
        """Note some frames, and return the seconds that are now known to have been lost."""
        if not self._frames:
            self._window_end = arrived + _WINDOW
        if arrived - self._arrived > self._safe_pause and self._watched > 3 * _WINDOW:
            self._windows_since_pause = 0
        self._arrived = arrived
        self._frames += frames
        self._window_frames += frames
        self._least = min(self._least, arrived - self._frames / self._rate)
        if arrived < self._window_end or self._window_frames < _WINDOW * self._rate / 2:
            return 0.0
        least, self._least = self._least, math.inf
        self._watched += self._window_frames / self._rate
        self._window_end = arrived + _WINDOW
        self._window_frames = 0
        return self._judge(least)

    def _judge(self, least: float) -> float:
        rise = 0.0 if self._steady is None else least - self._steady
        suspect, self._suspect = self._suspect, None
        self._windows_since_pause += 1
        if rise <= (_LEAST_OVERFLOW if self._windows_since_pause <= _WINDOWS_TO_JUDGE else _LEAST_LOSS):
            # The first windows hold the device's start, when its buffers are still filling.
            self._drift += rise if self._watched > 3 * _WINDOW else 0.0
            self._steady = least
            return 0.0
        if suspect is None or least < suspect - _JITTER:
            self._suspect = least
            return 0.0
        self._steady = least
        return rise
