"""Which of the recent samples to identify, for a cable that is followed under each kind of load."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...method import Array
from .. import parameters as tuned
from ..identify.identification import identify
from ..identify.outcome import Identification, Inconclusive, Load
from ..identify.rig import Rig
from ..identify.segmentation import is_change
from .history import History, as_if_steady, bridge_holes
from .kalman.regimes import UNMOVED
from .lock import Lock


class Window(NamedTuple):
    """Samples of the history, and what was found in them."""

    samples: Array
    found: Identification  # with sample indices for its rows
    mean_pitch: float | None = None  # to which they were resampled, if the tension moved in them
    is_revision: bool = False  # they show that the last identification was wrong, and not that the tension has changed

    @property
    def start(self) -> int:
        return self.found.start

    @property
    def stop(self) -> int:
        return self.found.stop


class Past(NamedTuple):
    """The history up to sample `stop`."""

    rig: Rig
    history: History
    stop: int
    onset: int = 0  # when the cable was last struck
    is_live: bool = False  # the filter follows the cable, and more samples will come

    def identified(self, start: int, moving: Lock | None = None) -> Window | Inconclusive:
        """Identify the samples from `start` on. They are first resampled along the pitch that `moving` followed."""
        start = max(start, self.history.oldest)
        mean_pitch = None
        if (count := self.stop - start) < tuned.FEWEST_SAMPLES:
            return Inconclusive("no-modes")
        samples = bridge_holes(self.history.samples(start)[:count])
        if moving:
            pitch = self.history.pitch(start)[:count]
            pitch[max(moving.unmoved_since - start, 0) :] = pitch[-1]
            mean_pitch = float(pitch.mean())  # stretching time scales EI as well as T, which cancels about the mean
            samples = as_if_steady(samples, pitch / mean_pitch, int(moving.tracker.tuning.period))
        if isinstance(found := identify(self.rig, samples), Inconclusive):
            return found
        names = ("began", "start", "stop", "faded_at")
        scale = count / len(samples)
        indices = {name: start + round(getattr(found, name) * scale) for name in names}
        return Window(samples[found.start : found.stop], replace(found, **indices), mean_pitch)


def _in_wind(past: Past, old: Lock, start: int) -> Window | Inconclusive:
    """If T has moved, identify the samples since then if they hold most of the energy, or else all, resampled."""
    if old.has_moved(past.history, start) and past.stop > start:
        steps = np.diff(past.history.samples(start)[: past.stop - start, old.tracker.channels], axis=0)
        power = np.nansum(steps**2, axis=1)
        is_enough = power[old.unmoved_since - start :].sum() > tuned.STEADY_ENOUGH * power.sum()
        window = past.identified(old.unmoved_since) if is_enough else past.identified(start, old)
        if isinstance(window, Window) and not old.is_renumbered_by(window.found):
            return window
    return past.identified(start)


def _after_blows(past: Past, old: Lock, start: int) -> Window | Inconclusive:
    """Leave the choice to the segmentation, unless T moves as the cable rings: the filter follows that better."""
    is_ringing = past.is_live and past.stop - past.onset < tuned.LONGEST_WAIT * past.rig.rate
    if is_ringing and old.moved_at > max(past.onset, old.found.start) and old.needs_confirming:
        window = past.identified(old.unmoved_since)
    else:
        window = past.identified(start)
        blow = past.onset - tuned.FEWEST_SAMPLES // 2
        if not (
            isinstance(window, Window) and window.start < blow and is_change(*window.found.change_since(old.found))
        ):
            return window
        window = past.identified(blow)  # a blow on a cable that still rings may be plain only to the filter
    return window if isinstance(window, Window) and window.found.load == "blows" else Inconclusive("early")


def _latest_under_force(past: Past, old: Lock, start: int) -> Window | None:
    """Identify the samples since the last movement, or since the blow that showed it."""
    rest = old.unmoved_since
    if rest <= start and old.is_jacked(past.stop):  # the end of a stroke may have passed unnoticed
        rest = (start + past.stop) // 2
    rest = min(rest, past.stop - 2 * tuned.FEWEST_SAMPLES)
    for since in (rest, rest - 4 * tuned.FEWEST_SAMPLES):
        window = past.identified(since) if since > start else None
        if isinstance(window, Window) and window.found.load == "force" and not old.is_renumbered_by(window.found):
            is_in_stroke = since < old.unmoved_since and old.found.held_still and not window.found.held_still
            return None if is_in_stroke else window
    return None


def _under_force(past: Past, old: Lock, start: int) -> Window | Inconclusive:
    """Identify all the samples if the latest have their tension, or else only those (docs/method.md, equation 7).

    On a stiff member, even a large stroke moves the poles so little that one fit seems to explain all the samples.
    And a blow, or a mode that a sweep has only begun to excite, can pass for a movement. A true change leaves the fit
    of all the samples between the old and the latest, while a false one takes it all the way.
    """
    latest, whole = _latest_under_force(past, old, start), past.identified(start)
    has_moved = old.has_moved(past.history, start)
    gap, gap_sd = latest.found.change_since(whole.found) if latest and isinstance(whole, Window) else (0.0, math.inf)
    if latest:
        change, sd = latest.found.change_since(old.found)
        tracked = math.log(old.ratio)
        is_tracked = has_moved and is_change(tracked, math.sqrt(old.found.fit.held_variance))
        if is_change(change, sd) or (is_tracked and abs(change - tracked) < abs(change) + sd):
            is_false = abs(gap) + gap_sd < tuned.LEFT_BEHIND * max(abs(change), abs(tracked))
            if not (is_false and isinstance(whole, Window) and whole.found.load == "force" and whole.found.held_still):
                return latest
            old.unmoved_since = start
            return whole._replace(is_revision=True)
    if past.is_live and old.unmoved_since <= start and old.tracker.regimes.chance[UNMOVED] < tuned.SUSPECTS_MOVEMENT:
        return Inconclusive("early")  # a new filter would start at rest, and forget what this one has begun to see
    if isinstance(whole, Window):
        found = whole.found
        is_still = not has_moved or (found.load == "force" and (found.held_still or not old.found.held_still))
        # The poles of two tensions together can pass for a few modes of a third.
        is_blurred = found.fit.used < old.found.fit.used and old.is_renumbered_by(found)
        if is_still and not is_blurred and not is_change(gap, gap_sd):
            old.unmoved_since = start
            return whole
    return latest or Inconclusive("early")


WINDOW_FOR: dict[Load, Callable[[Past, Lock, int], Window | Inconclusive]] = {
    "wind": _in_wind,
    "blows": _after_blows,
    "force": _under_force,
}
