"""Lays every possible series of modes over the peaks of a spectrum, and scores each fit."""

import math
from typing import NamedTuple

import numpy as np

from ..cable.beam import Orders
from ..compiling import long_kernel, step
from ..method import Array

HIGHEST_FIRST_ORDER = 24


class Marks(NamedTuple):
    """The peaks, as the kernels take them."""

    log_frequency: Array
    variance: Array
    gain: Array  # ln(density of a match at its best ÷ density of clutter)
    sure: Array


@step
def _match(series: Array, slack: Array, marks: Marks, orders: Orders) -> None:
    """Give each mode its best peak, or none. `slack` is the variance of each mode's own place."""
    peaks, first = marks.log_frequency, 0
    for i in range(len(orders)):
        orders[i] = 0
    for n in range(len(series)):
        reach = 0.05 + 3 * math.sqrt(slack[n])
        while first < len(peaks) and peaks[first] < series[n] - reach:
            first += 1
        if first == len(peaks):
            break
        best, chosen = 0.0, -1
        for i in range(first, len(peaks)):
            if peaks[i] > series[n] + reach:
                break
            worth = marks.gain[i] - 0.5 * (peaks[i] - series[n]) ** 2 / (marks.variance[i] + slack[n])
            if worth > best and orders[i] == 0:
                best, chosen = worth, i
        if chosen >= 0:
            orders[chosen] = n + 1


@step
def _slide(series: Array, lean: Array, slack: Array, wide: Array, marks: Marks, orders: Orders) -> tuple[float, float]:
    """The shift of the series, and the multiple of `lean` (a move within its cell of ξ), that fit the matches best.

    A stray peak that was matched far from the anchor must not decide them: the first pass weighs by `wide`, and the
    later ones discount what does not fit.
    """
    shift, slid = 0.0, 0.0
    for sweep in range(3):
        ones, cross, squares, by_one, by_lean = 1e-9, 0.0, 1.0, 0.0, 0.0
        for i in range(len(orders)):
            n = orders[i] - 1
            if n >= 0:
                misfit = marks.log_frequency[i] - series[n]
                doubt = slack[n] + 0.3 * (misfit - shift - slid * lean[n]) ** 2 if sweep else wide[n]
                weight = 1 / (marks.variance[i] + doubt)
                ones, cross, squares = ones + weight, cross + weight * lean[n], squares + weight * lean[n] ** 2
                by_one, by_lean = by_one + weight * misfit, by_lean + weight * misfit * lean[n]
        slid = min(max((by_lean - by_one * cross / ones) / (squares - cross * cross / ones), -1.5), 1.5)
        shift = (by_one - slid * cross) / ones
    return shift, slid


@step
def _weigh(
    series: Array, lean: Array, slack: Array, marks: Marks, missing: Array, relief: Array, orders: Orders
) -> float:
    """ln odds of the matches in `orders`, ending the series where that is best. Clears the matches past its end.

    `missing` is the running total of the cost of not seeing each mode; `relief` is the gain of each sure match.
    """
    score, best, last, previous, ones, cross, squares = 0.0, -np.inf, -1, 0, 0.0, 0.0, 1.0
    explained = 0
    for i in range(len(orders)):
        n = orders[i] - 1
        if n < 0:
            continue
        weight = 1 / (marks.variance[i] + slack[n])
        score += marks.gain[i] - 0.5 * weight * (marks.log_frequency[i] - series[n]) ** 2
        score -= max(missing[n] - missing[previous], 0.0)
        if slack[n] > 1e-6 * marks.variance[i]:
            score += 0.5 * math.log(marks.variance[i] * weight)
        if marks.sure[i]:
            score, explained = score + relief[explained], explained + 1
        previous = int(n + 1)
        ones, cross, squares = ones + weight, cross + weight * lean[n], squares + weight * lean[n] ** 2
        total = score + 0.5 * math.log(2 * math.pi / (ones * squares - cross * cross))  # the price of fitting
        if total > best:
            best, last = total, i
    for i in range(last + 1, len(orders)):
        orders[i] = 0
    return best


@long_kernel
def try_all(
    log_omega: Array, half_step: Array, missing: Array, sag: Array, marks: Marks, anchors: Orders
) -> tuple[Array, Orders, Orders]:
    """(Score, ln(Hz per Ω), move within the cell of ξ), series and orders of each hypothesis.

    `sag` bounds how far mode 1 is raised, at 1 Hz per Ω.
    """
    modes = log_omega.shape[1]
    most = len(log_omega) * len(anchors) * modes
    found, rows = np.empty((most, 3)), np.empty(most, np.int64)
    assigned, count = np.empty((most, len(marks.gain)), np.int64), 0
    series, slack, wide = np.empty(modes), np.empty(modes), np.empty(modes)
    by_sag, relief = np.empty(modes), np.empty(int(marks.sure.sum()))
    for k in range(modes):
        by_sag[k] = (1 - k % 2) / (k + 1) ** 4
    for k in range(len(relief)):  # the amount of clutter is not known either: each match leaves less of it
        relief[k] = math.log(len(relief) / (len(relief) - k))
    for row in range(len(log_omega)):
        first_of_row, lean = count, half_step[row]
        for anchor in anchors:
            for n in range(min(modes, HIGHEST_FIRST_ORDER + 2 * anchor)):
                scale, orders = marks.log_frequency[anchor] - log_omega[row, n], assigned[count]
                raised = min(sag[row] * math.exp(-6 * scale), 0.25)
                for k in range(modes):
                    series[k], slack[k] = log_omega[row, k] + scale, (raised * by_sag[k]) ** 2
                    wide[k] = slack[k] + marks.variance[anchor] + 0.5 * (lean[k] - lean[n]) ** 2
                _match(series, wide, marks, orders)
                shift, slid = _slide(series, lean, slack, wide, marks, orders)
                for k in range(modes):
                    series[k] += shift + slid * lean[k]
                _match(series, slack, marks, orders)
                score = _weigh(series, lean, slack, marks, missing[row], relief, orders) - 0.5 * slid * slid
                slot = count
                for earlier in range(first_of_row, count):  # another anchor may have led to the same series
                    if abs(found[earlier, 1] - scale - shift) < 0.005:
                        slot = earlier
                if score > (-np.inf if slot == count else found[slot, 0]):
                    found[slot, 0], found[slot, 1], found[slot, 2], rows[slot] = score, scale + shift, slid, row
                    for i in range(len(orders)):
                        assigned[slot, i] = orders[i]
                    count += slot == count
    return found[:count], rows[:count], assigned[:count]
