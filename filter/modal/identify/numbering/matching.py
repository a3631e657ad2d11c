"""Lays every possible series of modes over the peaks of a spectrum, and gives the odds of each against chance.

One peak is given one order. From there a small Kalman filter walks along the series: it predicts the next mode, takes
the peak that fits it best, if any, and learns the series' scale, ξ and unknowns from it. The product of its
predictions' densities is the likelihood with all of those integrated out (docs/method.md, equation 8).
"""

import math
from typing import NamedTuple

import numpy as np

from ....jit import long_kernel, step
from ....method import Array, Indices
from ... import parameters as tuned

FARTHEST = 25  # χ² of a peak that could still be a mode's: five deviations
ROOT_TWO_PI = 2.5066
SAG_OF_MODE_3 = 1 / 81  # of what sag raises mode 1 by: the effect on an odd mode falls as the order's fourth power
MOST_SAG = 0.25  # in ln Hz, that the variance of mode 1 allows for
CURVATURE = 0.04  # the share of an unknown's effect within its cell that a straight line misses
LEAST_LOG_SEEN = -2.0  # a peak near a node says no more than this of how strongly the modes are excited


class PeakTable(NamedTuple):
    """The peaks, as the kernel takes them."""

    log_frequency: Array
    variance: Array
    log_rarity: Array  # −ln(density of such peaks that are not the cable's)
    spacing: Array  # between peaks there, in ln Hz
    sure: Array
    headroom: Array  # ln of the factor by which a peak could be weaker and still be found
    skirt: Array  # in ln Hz: a mode this near could lie hidden under the peak


class SeriesTable(NamedTuple):
    """The series."""

    log_omega: Array  # [row, order − 1]
    slopes: Array  # [row, order − 1, parameter]
    sd: Array  # of the parameters
    log_seen: Array  # [row, order − 1]: ln of the share of a mode's power that the sensors get
    sag: Array  # a bound on how far mode 1 is raised, at a scale of 1


class Expected(NamedTuple):
    """What is believed of the cable's peaks."""

    scatter: Array  # levels of their scatter about the model
    low_chance: float  # that a mode below the lowest one seen was excited
    chance: float  # the same for the others
    log_floor: float  # ln Hz below which nothing could be seen


@step
def _predict(slopes: Array, mean: Array, covariance: Array, cross_covariance: Array) -> tuple[float, float]:
    """Half the relative change of a mode's squared frequency, and its variance. Parameter 0 scales all modes."""
    shift, variance = mean[0], 0.0
    for i in range(len(mean)):
        cross_covariance[i] = covariance[i, 0]
        for j in range(len(slopes)):
            cross_covariance[i] += covariance[i, j + 1] * slopes[j]
        variance += cross_covariance[i] * (slopes[i - 1] if i else 1.0)
        shift += mean[i] * slopes[i - 1] if i else 0.0
    return shift, max(variance, 0.0)


@step
def _likeliest_peak(
    marks: PeakTable, orders: Indices, near: int, centre: float, variance: float
) -> tuple[int, float, bool, int]:
    """Return the free peak with the best odds N/ρ of being a predicted mode, or −1, and those odds.

    Also returns whether the mode could lie hidden under a peak, and the first peak within reach, for the next search
    to start from as this one does from `near`.
    """
    peaks = marks.log_frequency
    reach = 4 * math.sqrt(variance) + tuned.WIDEST_SKIRT
    chosen, odds, hidden = -1, 0.0, False
    while near > 0 and peaks[near - 1] > centre - reach:
        near -= 1
    while near < len(peaks) and peaks[near] < centre - reach:
        near += 1
    for i in range(near, len(peaks)):
        if peaks[i] > centre + reach:
            break
        width = math.sqrt(variance + marks.variance[i])
        away = ((peaks[i] - centre) / width) ** 2
        hidden |= orders[i] == 0 and abs(peaks[i] - centre) < marks.skirt[i]
        if orders[i] == 0 and away < FARTHEST:
            looseness = tuned.REGULARITY * width / marks.spacing[i]
            ratio = math.exp(marks.log_rarity[i] - 0.5 * away - looseness) / (ROOT_TWO_PI * width)
            if ratio > odds:
                chosen, odds = i, ratio
    return chosen, odds, hidden, near


@step
def _walk(
    rows: SeriesTable, row: int, anchor: int, first: int, scatter: float, marks: PeakTable, expected: Expected,
    relief: Array, orders: Indices, state: Array,
) -> float:  # fmt: skip
    """ln odds of the series in which peak `anchor` is mode `first` + 1.

    It walks down from there to mode 1, and then up. The series ends at the mode that leaves it the best odds.
    Fills `orders`, and state[0] with ln(Hz per Ω) and the parameters' moves within their cell.
    """
    size = len(rows.sd) + 1
    peaks = marks.log_frequency
    best_mean, mean, cross_covariance, covariance = state[0], state[1], state[2], state[3:]
    series, slopes, log_seen = rows.log_omega[row], rows.slopes[row], rows.log_seen[row]
    scale = peaks[anchor] - series[first]
    raised = min(rows.sag[row] * math.exp(-6 * scale), MOST_SAG)
    for i in range(size):
        mean[i] = 0.0
        for j in range(size):
            covariance[i, j] = 0.0
        covariance[i, i] = rows.sd[i - 1] ** 2 if i else 1.0
    for i in range(len(orders)):
        orders[i] = 0
    score = math.log(ROOT_TWO_PI)  # this undoes the scale's stand-in prior
    best, last = -np.inf, first
    explained = 0  # sure peaks
    # ln odds of the modes missed since the last match, if a lower one is yet found, and if none is
    missed_between = missed_below = 0.0
    level = anchor_level = marks.headroom[anchor] - max(log_seen[first], LEAST_LOG_SEEN)
    n = int(first)
    sense = -1
    near = int(anchor)
    while n < len(series):
        shift, variance = _predict(slopes[n], mean, covariance, cross_covariance)
        centre = series[n] + scale + 0.5 * math.log(max(1 + 2 * shift, 0.1))
        sag = raised if n == 0 else raised * SAG_OF_MODE_3 if n == 2 else 0.0
        variance += scatter * scatter + sag * sag
        for j in range(1, size - 1):
            variance += (CURVATURE * slopes[n, j] * rows.sd[j]) ** 2
        visible = max(1 / (1 + math.exp(-(level + log_seen[n]))), tuned.AT_A_NODE)
        chance = expected.chance * visible
        if n == first:
            chosen = anchor
            odds = math.exp(marks.log_rarity[anchor]) / ROOT_TWO_PI
            hidden = False
        else:
            chosen, odds, hidden, near = _likeliest_peak(marks, orders, near, centre, variance)
        if chosen >= 0 and marks.sure[chosen]:
            odds *= relief[explained]
        if n == first or chance * odds > 1 - chance:
            score += math.log(chance * odds + (n != first) * (1 - chance)) + missed_between
            missed_between = missed_below = 0.0
            orders[chosen] = n + 1
            explained += int(marks.sure[chosen])
            surprise = 0.5 * (math.exp(2 * (peaks[chosen] - series[n] - scale)) - 1) - shift
            variance += marks.variance[chosen]
            for i in range(size):
                mean[i] += cross_covariance[i] * surprise / variance
                for j in range(size):
                    covariance[i, j] -= cross_covariance[i] * cross_covariance[j] / variance
            level += 0.5 * (marks.headroom[chosen] - max(log_seen[n], LEAST_LOG_SEEN) - level)
            if sense > 0 and score > best:
                best, last = score, n
                for i in range(size):
                    best_mean[i] = mean[i]
        elif centre > expected.log_floor and not hidden:
            score += math.log(1 - chance + chance * odds) * (sense > 0)
            if sense < 0:  # whether these lie below the lowest mode seen is known only at the bottom
                missed_between += math.log(1 - chance + chance * odds)
                missed_below += math.log(1 - expected.low_chance * visible * (1 - min(odds, 1.0)))
        if sense < 0 and n == 0:
            best = score = score + missed_below
            missed_between = 0.0
            n, sense, level = first, 1, anchor_level
            for i in range(size):
                best_mean[i] = mean[i]
        if sense < 0 and score + missed_below < -tuned.NEGLIGIBLE:
            return -np.inf
        if sense > 0 and (score < best - tuned.NEGLIGIBLE or near == len(peaks)):
            break
        n += sense
    for i in range(len(orders)):
        orders[i] *= orders[i] <= last + 1
    common = max(1 + 2 * best_mean[0], 0.1)
    for i in range(size):
        best_mean[i] = best_mean[i] / common if i else scale + 0.5 * math.log(common)
    return best


@long_kernel
def try_all(
    rows: SeriesTable, marks: PeakTable, expected: Expected, anchors: Indices, log_prior: Array, within: float
) -> tuple[Array, Indices, Indices, Array]:
    """The ln odds, (row, level of scatter), orders and parameters of each reading `within` ln odds of the best.

    `log_prior` is [row, anchor, order − 1], and −∞ where that is not worth a try.
    """
    most = 4000
    size = len(rows.sd) + 1
    scores, where, means = np.empty(most), np.empty((most, 2), np.int64), np.empty((most, size))
    assigned = np.empty((most, len(marks.log_rarity)), np.int64)
    state = np.empty((size + 3, size))
    tried = np.empty((len(anchors), log_prior.shape[2]), np.bool_)
    sure = int(marks.sure.sum())
    count = 0
    best = -np.inf
    relief = np.ones(sure + 1)
    for k in range(sure):  # the amount of clutter is not known either: each match leaves less of it
        relief[k] = sure / (sure - k)
    for row in range(len(log_prior)):
        for level, scatter in enumerate(expected.scatter):
            tried[:] = False
            for k, anchor in enumerate(anchors):
                for n in range(log_prior.shape[2]):
                    if tried[k, n] or log_prior[row, k, n] == -np.inf:
                        continue
                    orders = assigned[count]
                    score = _walk(rows, row, anchor, n, scatter, marks, expected, relief, orders, state)
                    score += log_prior[row, k, n]
                    if score < best - within or score == -np.inf:
                        continue
                    again = False  # another anchor leads to the same series, which must count once
                    for other in range(len(anchors)):
                        order = orders[anchors[other]]
                        if 0 < order <= log_prior.shape[2]:
                            again |= other < k and tried[other, order - 1]
                            tried[other, order - 1] = True
                    if again:
                        continue
                    scores[count] = score
                    where[count, 0] = row
                    where[count, 1] = level
                    best = max(best, score)
                    for i in range(size):
                        means[count, i] = state[0, i]
                    count += 1
                    while count == most:
                        count = 0
                        within = 0.8 * within
                        for i in range(most):
                            if scores[i] > best - within:
                                scores[count] = scores[i]
                                _copy_row(where, i, count)
                                _copy_row(assigned, i, count)
                                _copy_row(means, i, count)
                                count += 1
    return scores[:count], where[:count], assigned[:count], means[:count]


@step
def _copy_row(table: Array | Indices, source: int, target: int) -> None:
    for i in range(table.shape[1]):
        table[target, i] = table[source, i]
