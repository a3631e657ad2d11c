"""A saved state with only its newest samples, as the samples are nine tenths of its bytes."""

import numpy as np

from ..method import State
from ..modal import parameters as tuned
from ..modal.track.history import PITCH_STEP
from ..modal.track.phases import Phase


def abridged(state: State, room: int) -> State:
    """Return what `LiveEstimator.save` gave, with as many samples as fit in `room` bytes.

    The others are made NaN, which compresses to nothing. The state of a method that keeps no history stays whole.
    """
    method = state["estimator"]["method"]
    if "history" not in method:
        return state
    history, progress = method["history"], method["progress"]
    rows, pitches, end = history["rows"], history["pitches"], history["end"]
    oldest = max(history["first"], end - len(rows))
    first = end - max(int(room / (rows[0].nbytes + pitches.itemsize / PITCH_STEP)), tuned.FEWEST_SAMPLES)
    if first <= oldest or _is_on_trial(progress, oldest):
        return state
    history = history | {
        "rows": _ring_with_only(rows, first, end),
        "pitches": _ring_with_only(pitches, (first - 1) // PITCH_STEP, end // PITCH_STEP + 1),
        "first": first,
    }
    # An outcome that waits needs the samples since its job began, so that job falls due again.
    method = method | {"history": history, "progress": _put_off(progress, first, len(rows)), "waiting": None}
    return state | {"estimator": state["estimator"] | {"method": method}}


def _is_on_trial(progress: State, oldest: int) -> bool:
    """Return whether a new lock has such slight odds that it must go on winning on the samples that gave it."""
    lock = progress["lock"]
    return bool(lock) and lock["found"]["log_odds"] < tuned.SLIGHT_ODDS and progress["since"] >= oldest


def _ring_with_only(ring: np.ndarray, start: int, stop: int) -> np.ndarray:
    places = np.arange(start, stop) % len(ring)
    kept = np.full_like(ring, np.nan)
    kept[places] = ring[places]
    return kept


def _put_off(progress: State, first: int, longest: int) -> State:
    """Let a refit in wind wait until it has as many samples as it would have had, or it would blunt a sharp value."""
    if progress["phase"] != Phase.TRACKING or progress["lock"]["found"]["load"] != "wind":
        return progress
    due = progress["next_identification"]
    return progress | {"next_identification": max(due, first + min(due - progress["since"], longest))}
