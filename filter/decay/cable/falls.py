"""Where an envelope falls, and from when in a fall nothing drives the cable."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal

from ...method import Array
from . import parameters as tuned
from .envelope import LineEnvelope


class Fall(NamedTuple):
    """Places in an envelope. A beat has several troughs, and the last is before the swing passes `top` again."""

    top: int
    stops: tuple[int, ...]


class Release(NamedTuple):
    onset: int  # the swing begins to fall
    start: int  # it is free


def find_falls(envelope: LineEnvelope) -> Iterator[Fall]:
    """Yield the falls in their order in time. A gap ends one, and another may begin after it."""
    size = envelope.size
    edges = np.flatnonzero(np.diff(np.isfinite(size), prepend=False, append=False))
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        part = size[first:stop]
        tops, found = signal.find_peaks(np.r_[0, part, 0], tuned.LOWEST_TOP * np.nanmax(size), prominence=0)
        for top in tops[found["prominences"] > tuned.LEAST_FALL * part[tops - 1]] - 1:
            yield Fall(int(first + top), tuple(int(first + top + stop) for stop in _stops(part[top:])))


def _stops(size: Array) -> Iterator[int]:
    """Yield the end of each trough, short of whatever then raises the swing."""
    at = 0
    while len(risen := np.flatnonzero(size[at:] - np.minimum.accumulate(size[at:]) > tuned.NEW_RISE * size[0])):
        trough = at + int(np.argmin(size[at : at + risen[0]]))
        yield max(trough - round(tuned.BEFORE_NEXT_DRIVE * tuned.HOPS), 1)
        at += int(risen[0])
        sunk = np.flatnonzero(np.maximum.accumulate(size[at:]) - size[at:] > tuned.NEW_RISE * size[0])
        crest = at + int(np.argmax(size[at : at + sunk[0] if len(sunk) else None]))
        if size[crest] > size[0]:
            return
        at = crest
    yield len(size)


def find_release(envelope: LineEnvelope, top: int, stop: int) -> Release | None:
    """Return where the drive ends, or None if the fall hardly stands out of the noise.

    The swing lost in a cycle is in proportion to the damping force, which never grows as the swing falls. So a free
    decay is steepest at its start, and the drive is still ending for as long as the fall steepens.
    """
    size = envelope.size
    depth = size[top] - size[top:stop].min()
    half = top + int(np.argmax(size[top:stop] <= size[top] - depth / 2))
    if depth < tuned.LEAST_FALL * size[top]:
        return None
    hops = half - top - int(np.flatnonzero(size[top:half] > size[top] - depth / 10)[-1])
    noise = envelope.roughness * math.sqrt(2 / tuned.HOPS)  # of a random walk, in one hop
    if depth < tuned.FALL_OVER_NOISE * noise * math.sqrt(hops):
        return None
    reach = math.ceil(min((tuned.SLOPE_OVER_NOISE * noise * hops / (0.4 * depth)) ** 2, hops / 2)) or 1
    places = np.arange(top, min(half + hops, stop))
    steepness = size[places] - size[np.minimum(places + reach, stop - 1)]
    full = int(np.argmax(steepness >= tuned.FULL * steepness.max()))
    if full == 0 and (top == 0 or np.isnan(size[top - 1])):  # the record begins in the decay
        return Release(top, top)
    onset = int(max(np.flatnonzero(steepness[:full] < tuned.ONSET * steepness.max()), default=0))
    margin = max(tuned.RAMP_MARGIN * (full - onset), tuned.LEAST_MARGIN * tuned.HOPS + reach / 2)
    return Release(top + onset, top + full + math.ceil(margin))
