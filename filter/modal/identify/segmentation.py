"""Which samples belong together: a record cut into free decays and steady stretches (docs/method.md, section 3).

Handling and silence are stretches too, cut off by the sudden change of power that begins or ends them. They are known
for rubbish by showing no cable.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...method import Array, Mask
from .. import parameters as tuned
from .resonances.observed import Observed
from .spectra.spectrum import hann

BLOCKS_IN_SPAN = 16  # the power is taken in blocks, and a span of them lasts at least a period of mode 1
RISE = 3  # blocks within which a blow reaches its crest


class Segment(NamedTuple):
    """Rows `start` to `stop` of a record."""

    kind: Literal["steady", "decay"]
    start: int
    stop: int
    calm_until: int = 0  # where the blow that began a decay came, or 0 if the record does not show that
    faded_at: int = 0  # where a decay has sunk to the level at which it ends


def _block_power(samples: Array, size: int) -> Array:
    """Return the power of each block of `size` rows, over the usual. A hole takes that of its surroundings.

    The steps between samples show a blow, and the swing about the running mean shows handling.
    """
    rows = samples[: len(samples) // size * size]
    present = np.isfinite(rows)
    total = np.zeros(len(rows) // size)
    span = size * BLOCKS_IN_SPAN
    mean = uniform_filter1d(np.where(present, rows, 0.0), span, 0) / (uniform_filter1d(1.0 * present, span, 0) + 1e-12)
    for signal in (*np.diff(rows, axis=0, prepend=np.nan).T, *(rows - mean).T):
        blocks = signal.reshape(-1, size)
        counts = np.isfinite(blocks).sum(axis=1)
        if len(known := np.flatnonzero(counts)):
            power = np.interp(np.arange(len(blocks)), known, np.nansum(blocks**2, axis=1)[known] / counts[known])
            total += power / (np.median(power) + 1e-6 * power.mean() + 1e-300)
    return total + 1e-12


def _onsets(power: Array, span: int) -> list[int]:
    """Return the blocks that are far louder than all of the span before them."""
    loudest = maximum_filter1d(power, span, origin=(span - 1) // 2)
    sudden = RISE + np.flatnonzero(power[RISE:] > tuned.SUDDEN * loudest[:-RISE])
    return sudden[np.diff(sudden, prepend=-span) >= span].tolist()


def _cliffs(power: Array, span: int, earliest: int) -> list[int]:
    """Return the blocks at which the power falls as no free decay can: steeply, and more steeply than before."""
    level = np.log(np.convolve(power, np.ones(span), "valid")) if len(power) > 2 * span else np.empty(0)
    fall = level[:-span] - level[span:]  # at block `span` and on
    before = np.concatenate([np.zeros(span), fall])[: len(fall)]
    is_cliff = (fall > np.maximum(math.log(tuned.SUDDEN), 2 * before)) & (fall == maximum_filter1d(fall, 2 * span))
    return [at for at in (span + np.flatnonzero(is_cliff)).tolist() if at >= earliest]


def _crest(power: Array, span: int, calm: float | None) -> int | None:
    """Return the block from which a piece dies away freely, if it does. `calm` is the power before a sudden start."""
    click = min(2 * span, len(power) // 4)
    if (quarter := (len(power) - click) // 4) < 2:
        return None
    first, last = power[click:][:quarter].mean(), power[-quarter:].mean()
    # A blow is at its loudest at once and then fades, though others may follow unnoticed. A rope or a shaker builds up.
    fades_at_once = power[: click // 2].mean() > power[click // 2 : click].mean() > power[click : 2 * click].mean()
    if calm is not None and (fades_at_once or np.argmax(uniform_filter1d(power, span)) < span):
        rings_on = power[click : click + span].mean() > tuned.RAISED * min(calm, last)
        return (
            int(np.argmax(power[: min(span, click)]))
            if rings_on and (last < first or len(power) < tuned.LONGEST_TAIL * span)
            else None
        )
    # The record may begin with its blow, or the cable be swung up by a rope. Wind dies down too, but not steadily.
    smooth = uniform_filter1d(power, max(min(span, len(power) // 8), len(power) // 24), mode="reflect")
    crest = int(np.flatnonzero(smooth >= tuned.PLATEAU * smooth.max())[-1])
    after = smooth[max(crest, click) :]
    is_falling = np.all(after < tuned.REGROWTH * np.minimum.accumulate(after) + after[0] / tuned.SUDDEN**2)
    return crest if crest < len(power) / 2 and is_falling and after[-1] < after[0] / 2 else None


def _end_of_calm(power: Array) -> int:
    """Return the block at which a calm ends, or 0. Counted with it, a few loud seconds would pass for a long record."""
    total = np.cumsum(power)
    early = np.arange(1, len(power))
    before = total[:-1] / early
    after = (total[-1] - total[:-1] + 1e-12) / early[::-1]
    split = int(np.argmin(early * np.log(before) + early[::-1] * np.log(after)))  # the likeliest change of variance
    return split if after[split] > tuned.CALM * before[split] else 0


def _segments_of(power: Array, span: int, start: int, stop: int, is_sudden: bool) -> Iterator[Segment]:
    """Yield the segments of one piece between two sudden changes, in blocks."""
    piece = power[start:stop]
    calm = float(np.median(power[max(start - RISE - span, 0) : start - RISE + 1])) if is_sudden else None
    if (crest := _crest(piece, span, calm)) is None:
        start += max(_cliffs(piece[: 3 * span], span, 0), default=0)
        yield Segment("steady", start + _end_of_calm(power[start:stop]), stop)
        return
    smooth = uniform_filter1d(piece, span)
    faded = int(max(np.flatnonzero(smooth > 2 * smooth[-len(piece) // 8 :].mean()), default=len(piece) - 1)) + 1
    end = start + max(3 * faded, tuned.LONGEST_TAIL * span)
    has_sequel = stop - end > tuned.LONGEST_TAIL * span  # wind may go on showing the cable long after the blow
    yield Segment(
        "decay", start + crest + 1, end if has_sequel else stop, is_sudden * (start - RISE + 1), start + faded
    )
    if has_sequel:
        yield Segment("steady", end, stop)


def segment(samples: Array, period: float) -> list[Segment]:
    """Return the record's segments in their order. `period` is the longest that mode 1 can have, in samples."""
    size = max(int(period / BLOCKS_IN_SPAN), 4)
    if len(samples) < BLOCKS_IN_SPAN * size:
        return [Segment("steady", 0, len(samples))]
    power = _block_power(samples, size)
    span = BLOCKS_IN_SPAN
    found = []
    onsets = _onsets(power, span)
    for first, last in itertools.pairwise([0, *onsets, len(power) + RISE - 1]):
        last -= RISE - 1
        cuts = [first, *(first + at for at in _cliffs(power[first:last], span, 2 * span)), last]
        for start, stop in itertools.pairwise(cuts):
            if stop - start > 1:
                found += _segments_of(power, span, start, stop, start in onsets)

    def in_rows(block: int) -> int:
        return len(samples) if block == len(power) else block * size

    return [Segment(one.kind, *map(in_rows, one[1:])) for one in found]


def is_one_blow(samples: Array, segments: list[Segment]) -> bool:
    """Return whether the record is a calm and the ringing after one blow, which cannot also be read as steady."""
    if len(segments) != 2 or not segments[1].calm_until:
        return False
    calm, ringing = (_mean_square(np.diff(samples[one.start : one.stop], axis=0)) for one in segments)
    return ringing > tuned.CALM * calm


def _mean_square(values: Array) -> float:
    return float(np.nansum(values**2)) / max(len(values), 1)


def gentle_start(decay: Array) -> int:
    """Return the row from which a decay has a small part of its first power, or its middle if that is earlier."""
    size = max(len(decay) // 64, 1)
    power = np.nan_to_num(decay[: len(decay) // size * size]).reshape(-1, size, decay.shape[1]).var(axis=1)
    smooth = uniform_filter1d(power.sum(axis=1), 4)
    return min(size * int(np.flatnonzero(smooth >= tuned.GENTLE * smooth.max())[-1]), len(decay) // 2)


def were_excited(calm: Array, ringing: Array, cycles: Array, width: Array) -> Mask:
    """Return whether a blow raised each peak well above what it was before. Peaks are in cycles a sample."""
    if len(calm) < tuned.SHORTEST_CALM * len(ringing):  # it resolves no peak
        return np.ones(len(cycles), bool)
    length = min(len(calm), len(ringing) * 7 // 8)
    powers = []
    for part in (calm[-length:], ringing[length // 8 :][:length]):  # the blow itself raises everything
        centred = np.nan_to_num(part - np.nan_to_num(part).mean(axis=0))
        powers.append(np.abs(np.asarray(rfft(centred * hann(length)[:, None], axis=0))) ** 2)
    near = np.abs(np.arange(len(powers[0])) - length * cycles[:, None]) <= tuned.LINE_BINS + length * width[:, None] / 2
    return np.any(near @ powers[1] > tuned.RAISED * (near @ powers[0]), axis=1)


def change_between(one: Observed, other: Observed, xi: float) -> tuple[float, float]:
    """Return by how much ln T in `one` lies above that in `other`, and the deviation of that.

    Each mode is held against the nearest, so that neither the numbering nor the model's errors take part. The
    deviation is that of `other` alone, since a change within `one` would blur it and so hide itself. It is infinite
    if there is nothing to compare.
    """
    ours, theirs = (np.flatnonzero(seen.clear & (seen.orders > 0)) for seen in (one, other))
    if not (len(ours) and len(theirs)):
        return 0.0, math.inf
    gaps = np.log(one.frequency[ours, None] / other.frequency[theirs])
    nearest = np.abs(gaps).argmin(axis=1)
    gap = gaps[np.arange(len(ours)), nearest]
    shared = np.abs(gap) < 0.5 / np.maximum(one.orders[ours], other.orders[theirs[nearest]])
    if not shared.any():
        return 0.0, math.inf
    gap = gap[shared]
    theirs = theirs[nearest[shared]]
    weight = other.log_frequency_sd[theirs] ** -2
    slope = 0.5 / (1 + (np.pi * (other.orders[theirs] + 0.5) / xi) ** 2)
    information = float(weight @ slope**2)
    change = float(weight @ (slope * gap)) / information
    # A change of tension moves every mode. Where they disagree, as when two planes blend, their mean is less sure.
    birge_ratio = max(float(weight @ (gap - slope * change) ** 2) / max(len(gap) - 1, 1), 1.0)
    return change, math.sqrt(birge_ratio / information)


def is_change(change: float, sd: float) -> bool:
    """Return whether a difference of ln T is a change of tension (docs/method.md, equation 7)."""
    return abs(change) > tuned.SIGNIFICANT_SDS * math.hypot(sd, tuned.FINEST_CHANGE)
