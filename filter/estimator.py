"""Arrays in, estimates out."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..config import Setup, UserError
from ..stream.estimate import Estimate
from .method import Method, State

ESTIMATES_PER_SECOND = 16


def _method(setup: Setup, rate: float) -> Method:
    if setup.structure:
        from .decay.method import DecayMethod

        return DecayMethod(setup, rate)
    if setup.filter.method == "zui1997":
        from .zui.method import ZuiMethod

        return ZuiMethod(setup, rate)
    from .modal.method import ModalMethod

    return ModalMethod(setup, rate)


class Estimator:
    """Estimates one cable or structure from samples taken at `rate` Hz."""

    def __init__(self, setup: Setup, rate: float) -> None:
        self._setup, self._rate = setup, float(rate)
        self._method = _method(setup, self._rate)
        # Work is done in hops counted from the first sample, so block size cannot change a result.
        self._hop = max(1, int(rate / ESTIMATES_PER_SECOND))
        self._pending = np.empty((0, len(setup.channels)))
        self._used = 0

    @property
    def next_index(self) -> int:
        """The index of the sample that is expected next."""
        return self._used + len(self._pending)

    def feed(self, samples: ArrayLike, index: int | None = None) -> list[Estimate]:
        """Take samples in SI units, one column for each channel of the setup, and return the estimates now due.

        `index` numbers the first row: a jump ahead is a gap, and rows already seen are dropped.
        """
        rows = np.asarray(samples, dtype=np.float64)
        width = self._pending.shape[1]
        if rows.ndim == 1 and width == 1:
            rows = rows[:, None]
        if rows.ndim != 2 or rows.shape[1] != width:
            raise UserError(f"samples have shape {rows.shape}; give one column for each of the {width} channels")
        ahead = 0 if index is None else index - self.next_index
        rows = np.vstack([self._pending, np.full((max(ahead, 0), width), np.nan), rows[max(-ahead, 0) :]])
        whole = len(rows) - len(rows) % self._hop
        self._pending = rows[whole:].copy()
        estimates = []
        for start in range(0, whole, self._hop):
            self._method.advance(rows[start : start + self._hop])
            self._used += self._hop
            estimates.append(self._method.estimate((self._used - 1) / self._rate))
        return estimates

    def finish(self) -> Estimate:
        """The last estimate of a record that has ended."""
        if len(self._pending):
            self._method.advance(self._pending)
            self._used, self._pending = self.next_index, self._pending[:0]
        self._method.finish()
        return replace(self._method.estimate(max(self._used - 1, 0) / self._rate), final=True)

    def save(self) -> State:
        """Everything needed to go on from here, as plain data."""
        return {"used": self._used, "pending": self._pending.copy(), "method": self._method.save()}

    def restore(self, state: State) -> None:
        """Go on from what `save` returned for the same setup and rate."""
        self._used, self._pending = state["used"], np.array(state["pending"])
        self._method.restore(state["method"])
