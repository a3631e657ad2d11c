"""Arrays in, estimates out."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..config import Setup, UserError
from ..config.schema.acquisition.daq import HIGHEST_USABLE
from ..stream.messages.estimate import Estimate, amended
from ..stream.messages.packets import MAX_RATE_SD, block_size
from .clock_error import with_clock_error
from .health import FaultLog, SampleScreen
from .method import Array, Banked, State, Stepped
from .plain import from_plain, to_plain
from .plausibility import vetted

GAP_ROWS = 4096  # of a gap that are made at once, so that a long one takes no memory
STATE_VERSION = 3


def _method(setup: Setup, rate: float, health: SampleScreen) -> Stepped | Banked:
    if setup.structure:
        from .decay.method import DecayMethod

        return DecayMethod(setup, rate)
    if setup.filter.method == "zui1997":
        from .zui1997.method import ZuiMethod

        return ZuiMethod(setup, rate)
    from .modal.track.method import ModalMethod

    return ModalMethod(setup, rate, health)


class _Unbanked:
    """Takes requests as a banked method does, for one that runs by itself."""

    def __init__(self, method: Stepped, health: SampleScreen, rate: float) -> None:
        self._method, self._health = method, health
        self._hop = block_size(rate)
        self._taken = 0

    def request(self, samples: np.ndarray, is_last: bool = False) -> None:
        hop = samples[: self._hop]
        self._taken = len(hop)
        if len(screened := self._health(hop, is_last)):
            self._method.advance(screened)

    def collect(self) -> int:
        return self._taken


class Estimator:
    """Estimates one cable or structure from samples taken at `rate` Hz.

    `rate_sd` is the standard uncertainty of that rate, as a share. It may be set anew as the rate is measured.
    """

    def __init__(self, setup: Setup, rate: float, rate_sd: float = 0.0) -> None:
        if not 0 < rate < np.inf:
            raise UserError(f"the sampling rate must be a positive number of Hz, not {rate}")
        if not 0 <= rate_sd <= MAX_RATE_SD:
            raise UserError(f"rate_sd is a share of the rate, from 0 to {MAX_RATE_SD:g}, not {rate_sd}")
        self.rate_sd = rate_sd
        band = setup.filter.band
        if band and band[0] >= HIGHEST_USABLE * rate:
            raise UserError(
                f"filter: the band starts at {band[0]:g} Hz, beyond what {rate:g} samples a second can hold"
            )
        self._rate = float(rate)
        self._cable = setup.cable
        self._health = SampleScreen(setup, self._rate)
        self.method = _method(setup, self._rate, self._health)  # a node keeps its long computations out of the way
        self._hops_of = self.method if isinstance(self.method, Banked) else _Unbanked(self.method, self._health, rate)
        # Work is done in hops counted from the first sample, so block size cannot change a result.
        self._hop = block_size(rate)
        self._width = len(setup.channels)
        self._pending = np.empty((0, self._width))
        self._used = 0
        self.start_time = 0.0  # of the first sample, where a node has joined a run late

    @property
    def next_index(self) -> int:
        """The index of the sample that is expected next."""
        return self._used + len(self._pending)

    def feed(self, samples: ArrayLike, index: int | None = None) -> list[Estimate]:
        """Take samples in SI units, one column for each channel of the setup, and return the estimates now due.

        `index` numbers the first row: a jump ahead is a gap, and rows already seen are dropped.
        """
        estimates = []
        for rows in self._whole_hops(samples, index):
            for at in range(0, len(rows), self._hop):
                self.request(rows[at : at + self._hop])
                self.collect()
                estimates.append(self.estimate())
        return estimates

    def feed_quietly(self, samples: ArrayLike, index: int | None = None) -> None:
        """Take samples as `feed` does, but spare the making of each estimate on the way."""
        for rows in self._whole_hops(samples, index):
            while len(rows):
                self.request(rows)
                rows = rows[self.collect() :]

    def finish(self) -> Estimate:
        """Return the last estimate of a record that has ended. Its warnings include the faults of the whole record."""
        self.request(self._pending, is_last=True)
        self.collect()
        self._pending = self._pending[:0]
        self.method.finish()
        return self.estimate(whole_record=True)

    def save(self) -> State:
        """Return everything needed to go on from here, as plain data."""
        return {
            "version": STATE_VERSION,
            "used": self._used,
            "pending": self._pending.copy(),
            "health": to_plain(self._health.findings),
            "method": self.method.save(),
        }

    def restore(self, state: State) -> None:
        """Go on from what `save` returned for the same setup and rate."""
        if state.get("version") not in range(1, STATE_VERSION + 1):
            raise UserError(
                f"the saved filter state has version {state.get('version')}; this taut reads up to {STATE_VERSION}"
            )
        self._used = state["used"]
        self._pending = np.array(state["pending"])
        self._health.findings = from_plain(FaultLog, state["health"])
        self.method.restore(state["method"])

    def _whole_hops(self, samples: ArrayLike, index: int | None) -> Iterable[Array]:
        """Return the rows that are due, in runs of whole hops. A hop lies between two estimates."""
        rows = np.asarray(samples)
        pending = self._pending
        if rows.shape == (self._hop, self._width) and not len(pending) and index in (None, self._used):
            return (rows,)
        if rows.ndim == 1 and self._width == 1:
            rows = rows[:, None]
        if rows.ndim != 2 or rows.shape[1] != self._width:
            raise UserError(f"samples have shape {rows.shape}; give one column for each of the {self._width} channels")
        return self._cut(rows, self.next_index if index is None else index)

    def _cut(self, rows: Array, index: int) -> Iterator[Array]:
        while (hole := min(index - self.next_index, GAP_ROWS)) > 0:
            yield from self._cut(np.full((hole, self._width), np.nan), self.next_index)
        rows = rows[self.next_index - index :]
        held = len(self._pending)
        joined = np.empty((held + len(rows), self._width))
        joined[:held], joined[held:] = self._pending, rows
        whole = len(joined) - len(joined) % self._hop
        self._pending = joined[whole:].copy()
        yield joined[:whole]

    def request(self, rows: np.ndarray, is_last: bool = False) -> None:
        """Ask for whole hops to be filtered. A node does so for all its cables, and then has each `collect`."""
        self._hops_of.request(rows, is_last)

    def collect(self) -> int:
        """Return how many of the requested rows have been filtered, which is one hop at least."""
        taken = self._hops_of.collect()
        self._used += taken
        return taken

    def estimate(self, whole_record: bool = False) -> Estimate:
        """Return the estimate at the last processed sample."""
        estimate = self.method.estimate(self.start_time + max(self._used - 1, 0) / self._rate)
        if whole_record:
            estimate = amended(estimate, final=True)
        if estimate.episodes and (late := self.start_time):
            moved = (amended(one, start=one.start + late, end=one.end + late) for one in estimate.episodes)
            estimate = amended(estimate, episodes=tuple(moved))
        if self.rate_sd:
            estimate = with_clock_error(estimate, self._cable, self.rate_sd)
        if self._cable:
            estimate = vetted(estimate, self._cable)
        faults = self._health.warnings(whole_record)
        return amended(estimate, warnings=(*estimate.warnings, *faults)) if faults else estimate
