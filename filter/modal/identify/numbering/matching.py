"""Lays every possible series of modes over the peaks of a spectrum, and gives the odds of each against chance.

One peak is given one order. From there a small Kalman filter walks along the series: it predicts the next mode, takes
the peak that fits it best, if any, and learns the series' scale, ξ and unknowns from it. The product of its
predictions' densities is the likelihood with all of those integrated out (docs/method.md, equation 8).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....jit import long_step, step
from ....method import Array, Indices, Mask
from ... import parameters as tuned

FARTHEST = 25  # χ² of a peak that could still be a mode's: five deviations
ROOT_TWO_PI = 2.5066
SAG_OF_MODE_3 = 1 / 81  # of what sag raises mode 1 by: the effect on an odd mode falls as the order's fourth power
MOST_SAG = 0.25  # in ln Hz, that the variance of mode 1 allows for
CURVATURE = 0.04  # the share of an unknown's effect within its cell that a straight line misses
LEAST_SEEN = math.exp(-2)  # a peak near a node says no more than this of how strongly the modes are excited
NEGLIGIBLE_ODDS = math.exp(-tuned.NEGLIGIBLE)
SMALL_SHIFT = 0.01  # up to which five terms give its logarithm to 1e-11
MOST_READINGS = 4000  # that are held at once; beyond that the least likely are dropped
SCORE, ROW, LEVEL, SCALE, MEAN = range(5)  # the columns of a reading; the parameters' mean fills the rest

# A peak, as the kernel takes it.
PEAK = np.dtype(
    [
        ("log_frequency", float),
        ("squared_frequency", float),
        ("variance", float),
        ("rarity", float),  # 1 over the density of such peaks that are not the cable's
        ("spacing", float),  # between peaks there, in ln Hz
        ("sure", np.int64),
        ("headroom", float),  # the factor by which a peak could be weaker and still be found
        ("skirt", float),  # in ln Hz: a mode this near could lie hidden under the peak
    ]
)
PeakTable = NDArray[np.void]


class SeriesTable(NamedTuple):
    """The series."""

    log_omega: Array  # [row, order − 1]
    slopes: Array  # [row, order − 1, parameter]
    sd: Array  # of the parameters
    seen: Array  # [row, order − 1]: the share of a mode's power that the sensors get
    sag: Array  # a bound on how far mode 1 is raised, at a scale of 1


# What the walks along one row share of each mode. `slack` is the variance that the parameters leave it.
_MODE = np.dtype([("log_omega", float), ("inverse_square", float), ("seen", float), ("slack", float)])


class Expected(NamedTuple):
    """What is believed of the cable's peaks."""

    low_chance: float  # that a mode below the lowest one seen was excited
    chance: float  # the same for the others
    log_floor: float  # ln Hz below which nothing could be seen


@step
def _predict(slopes: Array, mean: Array, covariance: Array, cross_covariance: Array) -> tuple[float, float]:
    """Half the relative change of a mode's squared frequency, and its variance. Parameter 0 scales all modes."""
    shift, variance = 0.0, 0.0
    for i in range(len(mean)):
        total = 0.0
        for j in range(len(mean)):
            total += covariance[i, j] * slopes[j]
        cross_covariance[i] = total
        variance += total * slopes[i]
        shift += mean[i] * slopes[i]
    return shift, max(variance, 0.0)


@step
def _log_stretch(shift: float) -> float:
    """Return ½·ln(1 + 2·shift). Each step of a walk waits for it, and the series is far quicker than the logarithm."""
    if abs(shift) < SMALL_SHIFT:
        return shift * (1 - shift * (1 - shift * (4 / 3 - shift * (2 - shift * 16 / 5))))
    return 0.5 * math.log(max(1 + 2 * shift, 0.1))


@step
def _likeliest_peak(
    peaks: PeakTable, orders: Indices, near: int, centre: float, variance: float
) -> tuple[int, float, bool, int]:
    """Return the free peak with the best odds N/ρ of being a predicted mode, or −1, and those odds.

    Also returns whether the mode could lie hidden under a peak, and the first peak within reach, for the next search
    to start from as this one does from `near`.
    """
    reach = 4 * math.sqrt(variance) + tuned.WIDEST_SKIRT
    chosen, odds, hidden = -1, 0.0, False
    while near > 0 and peaks[near - 1]["log_frequency"] > centre - reach:
        near -= 1
    while near < len(peaks) and peaks[near]["log_frequency"] < centre - reach:
        near += 1
    for i in range(near, len(peaks)):
        peak = peaks[i]
        away, spread = peak["log_frequency"] - centre, variance + peak["variance"]
        if away > reach:
            break
        is_free = orders[i] == 0
        hidden |= is_free & (abs(away) < peak["skirt"])
        if is_free & (away * away < FARTHEST * spread):
            width = math.sqrt(spread)
            looseness = tuned.REGULARITY * width / peak["spacing"]
            ratio = peak["rarity"] / (ROOT_TWO_PI * width) * math.exp(-0.5 * away * away / spread - looseness)
            if ratio > odds:
                chosen, odds = i, ratio
    return chosen, odds, hidden, near


@step
def _walk(
    modes: NDArray[np.void], slopes: Array, sag: float, anchor: int, first: int, scatter: float, peaks: PeakTable,
    expected: Expected, relief: Array, orders: Indices, state: Array,
) -> float:  # fmt: skip
    """Return the odds of the series in which peak `anchor` is mode `first` + 1.

    It walks down from there to mode 1, and then up. The series ends at the mode that leaves it the best odds.
    `state` begins with the parameters' prior variances. Fills `orders`, and state[1] with the parameters' mean there.
    """
    size = state.shape[1]
    best_mean, mean, cross_covariance, covariance = state[1], state[2], state[3], state[4:]
    scale = peaks[anchor]["log_frequency"] - modes[first]["log_omega"]
    inverse_square = 1 / (peaks[anchor]["squared_frequency"] * modes[first]["inverse_square"])  # exp(−2·scale)
    raised = min(sag * inverse_square * inverse_square * inverse_square, MOST_SAG)
    for i in range(size):
        mean[i] = 0.0
        for j in range(size):
            covariance[i, j] = state[0, i] if i == j else 0.0
    for i in range(len(orders)):
        orders[i] = 0
    so_far = ROOT_TWO_PI  # this undoes the scale's stand-in prior
    best, last = 0.0, first
    explained = 0  # sure peaks
    # The odds of the modes missed since the last match, if a lower one is yet found, and if none is.
    missed_between = missed_below = 1.0
    level = anchor_level = peaks[anchor]["headroom"] / max(modes[first]["seen"], LEAST_SEEN)
    n = int(first)
    sense = -1
    near = int(anchor)
    while n < len(modes):
        mode = modes[n]
        shift, variance = _predict(slopes[n], mean, covariance, cross_covariance)
        centre = mode["log_omega"] + scale + _log_stretch(shift)
        sagged = raised if n == 0 else raised * SAG_OF_MODE_3 if n == 2 else 0.0
        variance += scatter * scatter + sagged * sagged + mode["slack"]
        visible = max(level * mode["seen"] / (1 + level * mode["seen"]), tuned.AT_A_NODE)
        chance = expected.chance * visible
        if n == first:
            chosen = anchor
            odds = peaks[anchor]["rarity"] / ROOT_TWO_PI
            hidden = False
        else:
            chosen, odds, hidden, near = _likeliest_peak(peaks, orders, near, centre, variance)
        if chosen >= 0 and peaks[chosen]["sure"]:
            odds *= relief[explained]
        if n == first or chance * odds > 1 - chance:
            peak = peaks[chosen]
            so_far *= (chance * odds + (n != first) * (1 - chance)) * missed_between
            missed_between = missed_below = 1.0
            orders[chosen] = n + 1
            explained += peak["sure"]
            surprise = 0.5 * (peak["squared_frequency"] * mode["inverse_square"] * inverse_square - 1) - shift
            variance += peak["variance"]
            for i in range(size):
                gain = cross_covariance[i] / variance
                mean[i] += gain * surprise
                for j in range(size):
                    covariance[i, j] -= gain * cross_covariance[j]
            level = math.sqrt(level * peak["headroom"] / max(mode["seen"], LEAST_SEEN))
            if sense > 0 and so_far > best:
                best, last = so_far, n
                for i in range(size):
                    best_mean[i] = mean[i]
        elif centre > expected.log_floor and not hidden:
            if sense > 0:
                so_far *= 1 - chance + chance * odds
            else:  # whether these lie below the lowest mode seen is known only at the bottom
                missed_between *= 1 - chance + chance * odds
                missed_below *= 1 - expected.low_chance * visible * (1 - min(odds, 1.0))
        if sense < 0 and n == 0:
            best = so_far = so_far * missed_below
            missed_between = 1.0
            n, sense, level = first, 1, anchor_level
            for i in range(size):
                best_mean[i] = mean[i]
        if sense < 0 and so_far * missed_below < NEGLIGIBLE_ODDS:
            return 0.0
        if sense > 0 and (so_far < best * NEGLIGIBLE_ODDS or near == len(peaks)):
            break
        n += sense
    for i in range(len(orders)):
        orders[i] *= orders[i] <= last + 1
    return best


@step
def _lay_out(rows: SeriesTable, row: int, modes: NDArray[np.void], slopes: Array) -> None:
    """Fill in one row's modes, and their slopes by the scale and the parameters."""
    for n in range(len(modes)):
        mode = modes[n]
        mode["log_omega"] = rows.log_omega[row, n]
        mode["inverse_square"] = math.exp(-2 * rows.log_omega[row, n])
        mode["seen"] = rows.seen[row, n]
        mode["slack"] = 0.0
        slopes[n, 0] = 1.0
        for j in range(len(rows.sd)):
            slopes[n, j + 1] = rows.slopes[row, n, j]
            bend = CURVATURE * rows.slopes[row, n, j] * rows.sd[j] * (j > 0)
            mode["slack"] += bend * bend


@step
def _is_repeat(orders: Indices, anchors: Indices, own: int, tried: Mask) -> bool:
    """Return whether an earlier anchor has led to this series, which must count once. Mark its starts as tried."""
    is_repeat = False
    for other in range(len(anchors)):
        order = orders[anchors[other]]
        if 0 < order <= tried.shape[1]:
            is_repeat |= other < own and tried[other, order - 1]
            tried[other, order - 1] = True
    return is_repeat


@step
def _keep_above(least: float, found: Array, assigned: Indices) -> int:
    """Move the readings with a higher score to the front, and return their number."""
    count = 0
    for i in range(len(found)):
        if found[i, SCORE] > least:
            for j in range(found.shape[1]):
                found[count, j] = found[i, j]
            for j in range(assigned.shape[1]):
                assigned[count, j] = assigned[i, j]
            count += 1
    return count


@long_step
def _walk_all(
    rows: SeriesTable, peaks: PeakTable, expected: Expected, scatters: Array, anchors: Indices, log_prior: Array,
    within: float, relief: Array, scratch: tuple[NDArray[np.void], Array, Array, Mask], found: Array, assigned: Indices,
) -> int:  # fmt: skip
    """Fill `found` and `assigned` with the readings `within` ln odds of the best so far, and return their number."""
    modes, slopes, state, tried = scratch
    count = 0
    best = -np.inf
    for row in range(len(log_prior)):
        is_laid_out = False
        for level in range(len(scatters)):
            for k in range(len(anchors)):
                for n in range(tried.shape[1]):
                    tried[k, n] = False
            for k in range(len(anchors)):
                for n in range(tried.shape[1]):
                    if tried[k, n] or log_prior[row, k, n] == -np.inf:
                        continue
                    if not is_laid_out:
                        _lay_out(rows, row, modes, slopes)
                        is_laid_out = True
                    anchor, orders, sag = anchors[k], assigned[count], rows.sag[row]
                    odds = _walk(modes, slopes, sag, anchor, n, scatters[level], peaks, expected, relief, orders, state)
                    score = math.log(odds) + log_prior[row, k, n] if odds else -np.inf
                    if not odds or score < best - within or _is_repeat(orders, anchors, k, tried):
                        continue
                    best = max(best, score)
                    found[count, SCORE] = score
                    found[count, ROW] = row
                    found[count, LEVEL] = level
                    found[count, SCALE] = peaks[anchor]["log_frequency"] - modes[n]["log_omega"]
                    for i in range(state.shape[1]):
                        found[count, MEAN + i] = state[1, i]
                    count += 1
                    while count == len(found):
                        within = 0.8 * within
                        count = _keep_above(best - within, found, assigned)
    return count


def try_all(
    rows: SeriesTable, peaks: PeakTable, expected: Expected, scatters: Array, anchors: Indices, log_prior: Array,
    within: float,
) -> tuple[Array, Indices, Indices, Array]:  # fmt: skip
    """Return the ln odds, (row, level of scatter), orders and parameters of each reading `within` ln odds of the best.

    `log_prior` is [row, anchor, order − 1], and −∞ where that is not worth a try. The parameters are ln(Hz per Ω), and
    the moves of the others within their cell.
    """
    size, sure = len(rows.sd) + 1, peaks["sure"].sum()
    # The amount of clutter is not known either: each match leaves less of it.
    relief = np.append(sure / np.arange(sure, 0, -1), 1.0)
    state = np.empty((size + 4, size))
    state[0] = np.append(1.0, rows.sd**2)
    count = rows.log_omega.shape[1]
    scratch = np.empty(count, _MODE), np.empty((count, size)), state, np.empty(log_prior.shape[1:], bool)
    found, assigned = np.empty((MOST_READINGS, MEAN + size)), np.empty((MOST_READINGS, len(peaks)), np.int64)
    count = _walk_all(rows, peaks, expected, scatters, anchors, log_prior, within, relief, scratch, found, assigned)
    found = found[:count]
    common = np.maximum(1 + 2 * found[:, MEAN], 0.1)
    moves = found[:, MEAN:] / common[:, None]
    moves[:, 0] = found[:, SCALE] + 0.5 * np.log(common)
    return found[:, SCORE].copy(), found[:, [ROW, LEVEL]].astype(np.int64), assigned[:count], moves
