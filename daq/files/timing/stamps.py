"""From a column of time stamps to a rate and an even grid, in constant memory.

Stamps are *even* if, between holes, they lie on a straight line to within their own rounding; the rows are then
used as they are. Otherwise they are *uneven*, and the rows are interpolated.

A row is its mended stamp, its stamp as it was written, and its samples. The two differ once the clock has been set.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrivals import ArrivalFit, fit_arrivals
from ..columns.datafile import BLOCK_ROWS, Array, missing_rows

_STRETCH = 1 << 15  # rows that are judged together
_POINTS = 6  # of the interpolating polynomial
_OVERHANG = 0.07  # of a step, by which it may reach past the last row; further on it soon runs wild
_BUNCHED = 0.25  # of a step; a closer stamp tells when a packet came, not when the sample was taken


class StampError(Exception):
    """The stamps cannot be those of one record."""


class BackwardsError(StampError):
    """A stamp is earlier than the one before it."""


def _stretches(blocks: Iterable[Array]) -> Iterator[Array]:
    """Yield rows with a stamp in their first column, cut in the same places whatever the blocks are.

    Each stretch starts with the last row of the one before, and the last stretch is not short.
    """
    held: list[Array] = []
    count = 0
    for block in blocks:
        known = np.isfinite(block[:, 0])
        held.append(block if known.all() else block[known])
        count += len(held[-1])
        while count > 2 * _STRETCH:
            rows = np.vstack(held)
            yield rows[: _STRETCH + 1]
            held = [rows[_STRETCH:]]
            count = count - _STRETCH
    if count:
        yield np.vstack(held)


def _rounding(times: Array) -> float:
    """Return the unit of the stamps' last digit. It may grow along a file that keeps a fixed number of digits."""
    last = times[1:][np.diff(times) > 0][-16:]
    if not len(last):
        return 0.0
    noise = 4 * float(np.spacing(abs(last).max()))
    units = (10.0**-digits for digits in range(13))
    unit = next((u for u in units if u < 10 * noise or abs(last - np.round(last / u) * u).max() <= noise + 1e-9 * u), 0)
    single = last.astype(np.float32)
    return max(unit, noise, float(np.spacing(abs(single).max())) if (single == last).all() else 0.0)


class _StampSteps:
    """The steps in a run of stamps, and which of them are holes if the stamps are even."""

    def __init__(self, rows: Array, is_exact: bool) -> None:
        times, written = rows[:, 0], rows[:, 1]
        self.times = times - times[0]
        self.steps = np.diff(times)
        if not self.steps.max() > 1e-15:
            raise StampError(f"time stands still at {times[0]:.15g}")
        self.usual = float(np.percentile(self.steps[self.steps > 0], 50, method="lower"))
        self.mended = abs(self.steps - np.diff(written)) > self.usual / 100
        self.rounding = _rounding(written)
        self.at_limit = math.isclose(self.usual, self.rounding, rel_tol=0.01)
        if is_exact or (self.at_limit and np.mean(abs(self.steps - self.usual) < self.usual / 2) >= 0.99):
            self.rounding = 0.0  # the stamps are exact, so a double step is a lost row
        self.holes = self.steps > 1.01 * (self.usual + max(self.usual / 2, self.rounding))


@dataclass(frozen=True)
class _StampFit:
    """A least-squares line through one stretch, with an offset of its own after each hole or mended step."""

    row_squares: float  # Σ(row - mean)²
    trend: float  # Σ(row - mean)(time - mean)
    scatter: float  # the largest residual
    allowed: float
    span: float  # rows in the longest run

    @classmethod
    def through(cls, stretch: _StampSteps) -> "_StampFit":
        # Of rows that share a stamp, only the first is known to be near it.
        rows = np.flatnonzero(np.r_[True, stretch.steps > 0] & (stretch.steps.all() | np.r_[False, ~stretch.mended]))
        runs = np.r_[0, np.cumsum(stretch.holes | stretch.mended)][rows]
        sizes = np.maximum(np.bincount(runs), 1)
        x, y = (values - (np.bincount(runs, values) / sizes)[runs] for values in (rows, stretch.times[rows]))
        row_squares, trend = float(x @ x), float(x @ y)
        step = trend / row_squares if row_squares else stretch.usual
        rounding = min(stretch.rounding, 1.5 * step) if stretch.at_limit else stretch.rounding
        scatter = max(float(abs(y - step * x).max(initial=0)), 0.0 if stretch.steps.all() else step / 2)
        return cls(row_squares, trend, scatter, 0.75 * rounding + 0.01 * step, 2 * float(x.max(initial=0)))


class Spacing:
    """What one pass over the stamps finds, in their own unit. Stamps that count samples are exact."""

    def __init__(self, blocks: Iterable[Array], is_exact: bool) -> None:
        self._is_exact = is_exact
        self.rows = self.packets = 1  # rows that share a stamp, or nearly, are one packet
        self.first = self.last = self.bridged = 0.0  # a longer step than `bridged` is a hole among uneven stamps
        self.shortest, self.longest = math.inf, 0.0
        self.is_only_rounded = True  # the stamps go up by their last digit, as whole seconds do
        self._lines: list[_StampFit] = []
        self._sums = np.zeros(2)  # of the steps that are bridged, and their number
        self._holes = np.zeros((2, 2))  # number and total length, if even and if uneven
        for rows in _stretches(blocks):
            if len(rows) > 1:
                self._add(rows)
        if not self._lines:
            raise StampError("there are fewer than two rows with a time")

    def _add(self, rows: Array) -> None:
        stretch = _StampSteps(rows, self._is_exact)
        times = rows[:, 0]
        if not self._lines:
            self.first = float(times[0])
        self.rows = self.rows + len(stretch.steps)
        self.last = float(times[-1])
        self.is_only_rounded &= stretch.at_limit
        self._lines.append(_StampFit.through(stretch))
        common = float(np.percentile(stretch.steps, 98, method="lower"))
        self.bridged = max(self.bridged, 3.5 * stretch.usual, 2 * common)
        long = stretch.steps > self.bridged
        steps = stretch.steps[~long]
        self.packets += int((stretch.steps >= _BUNCHED * steps.mean()).sum())
        self._sums += steps.sum(), len(steps)
        self.shortest, self.longest = min(self.shortest, steps.min()), max(self.longest, steps.max())
        self._holes += [(holes.sum(), stretch.steps[holes].sum()) for holes in (stretch.holes, long)]

    @property
    def mean_step(self) -> float:
        return float(self._sums[0] / self._sums[1])

    def even_step(self, leeway: float) -> tuple[float, float] | None:
        """Return the step and the share by which it may be wrong, or None if the stamps are uneven.

        `leeway` is the share of a step by which stamps may stray beyond their rounding.
        """
        row_squares = sum(line.row_squares for line in self._lines)
        count, length = self.holes(even=True)
        in_packets = count > self.rows / 50 and length > 0.7 * (self.last - self.first)
        if not row_squares or in_packets:
            return None
        step = sum(line.trend for line in self._lines) / row_squares
        for line in self._lines:
            drift = abs(line.trend / line.row_squares - step) * line.span / 4 if line.row_squares else 0.0
            if max(line.scatter, drift) > line.allowed + leeway * step:
                return None
        return step, min(line.scatter / (line.span * step) for line in self._lines if line.span)

    def holes(self, even: bool) -> tuple[int, float]:
        """Return how many holes there are, and their length together."""
        count, length = self._holes[0 if even else 1]
        return int(count), float(length)


def with_holes(blocks: Iterable[Array], step: float, is_exact: bool) -> Iterator[Array]:
    """Yield rows with even stamps, less the stamps, with NaN for the rows that were lost."""
    lost, filled = 0.0, 0  # rounding the sum of the holes keeps the errors from adding up
    for number, rows in enumerate(_stretches(blocks)):
        stretch = _StampSteps(rows, is_exact)
        start = min(number, 1)
        for at in np.flatnonzero(stretch.holes):
            yield rows[start : at + 1, 2:]
            lost += stretch.steps[at] / step - 1
            yield from missing_rows(round(lost) - filled, rows.shape[1] - 2)
            start = at + 1
            filled = max(filled, round(lost))
        yield rows[start:, 2:]


def packet_ends(times: Array) -> NDArray[np.intp]:
    """Return the last row of each packet, whose time of arrival is the nearest to when it was taken."""
    steps = np.diff(times)
    usual = np.minimum(steps, np.percentile(steps, 99.9)).mean()
    return np.flatnonzero(np.r_[steps >= _BUNCHED * usual, True] & np.r_[steps > 0, True])


def fit_to_arrivals(blocks: Iterable[Array]) -> ArrivalFit | None:
    """Fit the device's even clock to stamps that tell when its rows arrived."""
    counts, times, first = [], [], 0
    for rows in _stretches(blocks):
        ends = packet_ends(rows[:, 0])[:-1]  # the last may go on in the next stretch
        counts.append(first + ends)
        times.append(rows[ends, 0])
        first += len(rows) - 1
    return fit_arrivals(np.concatenate(counts).astype(np.float64), np.concatenate(times))


def renumbered(blocks: Iterable[Array], fit: ArrivalFit) -> Iterator[Array]:
    """Yield the rows with the numbers of their samples as their stamps."""
    first = 0
    lost = np.r_[0, np.cumsum(fit.lost)]
    for block in blocks:
        block = block[np.isfinite(block[:, 0])]
        counts = first + np.arange(len(block))
        block[:, :2] = (counts + lost[np.searchsorted(fit.lost_after, counts)])[:, None]
        first += len(block)
        yield block


def _unbunched(times: Array, step: float, bridged: float) -> Array:
    """Return the times with the rows that came in one packet spread out as far as the next packet."""
    leads = np.flatnonzero(np.r_[True, np.diff(times) >= _BUNCHED * step])
    sizes = np.diff(np.r_[leads, len(times)])
    room = np.diff(np.r_[times[leads], np.inf])
    spacing = np.where(room > bridged, np.minimum(step, room / sizes), room / sizes)
    within = np.arange(len(times)) - np.repeat(leads, sizes)
    return np.repeat(times[leads], sizes) + within * np.repeat(spacing, sizes)


def _polynomial(times: Array, values: Array, grid: Array, step: float, bridged: float) -> Array:
    """Interpolate by Lagrange through the nearest rows that no hole parts from each point of the grid."""
    holes = np.flatnonzero(np.diff(times) > bridged)
    before = np.clip(np.searchsorted(times, grid, "right") - 1, 0, None)
    run = np.searchsorted(holes, before)
    low, high = np.r_[0, holes + 1][run], np.r_[holes, len(times) - 1][run]
    known = (high - low >= _POINTS - 1) & (grid <= times[high] + _OVERHANG * step)
    nearest = np.clip(before - (_POINTS // 2 - 1), low, high - (_POINTS - 1))[known] + np.arange(_POINTS)[:, None]
    offsets = times[nearest] - grid[known]
    out = np.full((len(grid), values.shape[1]), np.nan)
    out[known] = 0.0
    for point in range(_POINTS):
        others = np.delete(offsets, point, axis=0)
        out[known] += np.prod(others / (others - offsets[point]), axis=0)[:, None] * values[nearest[point]]
    return out


def interpolated(blocks: Iterable[Array], spacing: Spacing, step: float, count: int) -> Iterator[Array]:
    """Yield rows with uneven stamps as `count` rows on a grid from the first stamp. Long holes become NaN."""
    made, held = 0, None
    stretches = _stretches(blocks)
    rows = next(stretches, None)
    while rows is not None:
        held = rows if held is None else np.vstack([held[-_STRETCH // 8 :], rows[1:]])
        times = _unbunched(held[:, 0] - spacing.first, step, spacing.bridged)
        rows = next(stretches, None)
        # The last rows wait for their neighbours in the next stretch.
        end = count if rows is None else min(count, int(times[-_STRETCH // 16] / step))
        for start in range(made, end, BLOCK_ROWS):
            grid = np.arange(start, min(start + BLOCK_ROWS, end), dtype=np.float64) * step
            yield _polynomial(times, held[:, 2:], grid, step, spacing.bridged)
        made = end


def is_mostly_holes(holes: int, missing: int, rows: int, may_pause: bool = False) -> bool:
    """Return whether holes make up most of it, as in a file of several records or with a wrong stamp."""
    if may_pause:
        return missing > 10 * rows + 2e8  # a week at 256 Hz
    return missing > 10 * rows + 1e6 or (holes > 10 and missing > 2 * rows)
