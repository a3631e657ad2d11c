"""Choosing among several clocks that stamp the same rows, such as a sensor's own and the computer's that took them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrivals import fit_arrivals
from ..columns.datafile import Array, Column, DataFile
from .clock import Clock
from .clock_resets import JUMP
from .rates import NOMINAL, TIME_UNITS, TOLERANCE, unknown_rate
from .stamps import packet_ends

_EVEN = 0.02  # a smaller unevenness is rounding, and no reason to prefer a clock
_BUNCHED = 0.5  # a greater one shows rows that came in packets


def own_clock(file: DataFile, clocks: Sequence[Clock], column: Column, rate: float | None) -> Clock:
    """Return the clock that tells when the samples were taken: the evenest. `rate` is the user's word for them."""
    if len(clocks) == 1:
        return clocks[0]
    unevenness = {clock: _unevenness(clock.preview(file)) for clock in clocks}
    least = max(2 * min(unevenness.values()), _EVEN)
    ranked = sorted(clocks, key=lambda c: (c.is_arrival, unevenness[c] > least and unevenness[c], c.evidence))
    best, *others = ranked
    for other in others:
        is_witness = other.is_arrival or unevenness[other] > max(least, _BUNCHED)
        if (unit := _common_unit(file, best, other)) is not None:
            if is_witness and other.unit:
                best = _beside_arrivals(file, replace(best, unit=unit), other)
        elif is_witness and other.unit and not best.unit:  # the device counts ticks of its own
            return other
        elif best.is_arrival or not (other.is_arrival and unevenness[other] > _BUNCHED):
            if meant := [clock for clock in ranked if rate and _runs_at(file, clock, rate)]:
                return meant[0]
            first, second = sorted((best, other), key=lambda clock: clock.first.number)
            raise unknown_rate(
                file,
                f"{first.label} and {second.label} give different rates, and either could hold the times of "
                f"{column.label}; name the right one as time_column under [[channel]] in the setup",
            )
    return best


def _unevenness(times: Array) -> float:
    """Return by what share of the mean step a step usually differs from the median one. Pauses do not count."""
    steps = np.sort(abs(np.diff(times)))
    if not steps.any():
        return np.inf
    if not (steps := steps[: max(len(steps) * 98 // 100, 1)]).any():
        return 1.0
    return float(abs(steps - np.median(steps)).mean() / steps.mean())


def _mean_steps(times: Array) -> tuple[Array, float]:
    """Return the mean step without the jumps, where a clock was set, and with them; and the share that it may err."""
    steps = abs(np.diff(times))
    usual = float(np.median(steps[steps > 0]))
    short = steps[steps < JUMP * usual]
    return np.array([short.mean(), np.ptp(times) / len(steps)]), usual / short.sum()


def _units(clock: Clock) -> list[float]:
    return [clock.unit] if clock.unit else list(TIME_UNITS.values())


def _common_unit(file: DataFile, clock: Clock, other: Clock) -> float | None:
    """Return the unit in which a clock runs at the other's rate, if there is one."""
    rows = min(len(clock.preview(file)), len(other.preview(file)))
    times, others = clock.preview(file)[:rows], other.preview(file)[:rows]
    if not (np.diff(times).any() and np.diff(others).any()):
        return _units(clock)[0]
    steps, error = _mean_steps(times)
    other_steps, other_error = _mean_steps(others)
    ratios = np.divide.outer(steps / other_steps, _units(other))
    tolerance = NOMINAL / 2 + error + other_error
    return next((unit for unit in _units(clock) if (abs(unit * ratios - 1) <= tolerance).any()), None)


def _runs_at(file: DataFile, clock: Clock, rate: float) -> bool:
    steps, error = _mean_steps(clock.preview(file))
    return any(abs(steps[0] * unit * rate - 1) <= TOLERANCE + error for unit in _units(clock))


def _beside_arrivals(file: DataFile, own: Clock, arrivals: Clock) -> Clock:
    """Return a device's clock with the share by which the computer's shows it to be off, if it clearly does."""
    taken, arrived = own.preview(file) * (own.unit or 1.0), arrivals.preview(file) * (arrivals.unit or 1.0)
    if len(taken) != len(arrived) or not (np.diff(taken) > 0).all():
        return own
    ends = packet_ends(arrived)
    fit = fit_arrivals((taken[ends] - taken[0]) / np.median(np.diff(taken)), arrived[ends])
    if fit is None:
        return own
    slower = fit.step / float(np.median(np.diff(taken))) - 1
    return replace(own, discord=slower) if abs(slower) > max(TOLERANCE, 4 * fit.step_sd) else own
