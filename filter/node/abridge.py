"""A saved state with only its newest samples, which are nine tenths of its bytes."""

import numpy as np

from ..method import State
from ..modal.parameters import FEWEST_SAMPLES
from ..modal.track.history import PITCH_STEP
from ..modal.track.phases import Phase


def abridged(state: State, room: int) -> State:
    """Return what `LiveEstimator.save` gave, with as many samples as fit in `room` bytes.

    The others are made NaN, which compresses to nothing. The state of a method that keeps no history stays whole.
    """
    method = state["estimator"]["method"]
    if "history" not in method:
        return state
    history = method["history"]
    rows, pitches, end = history["rows"], history["pitches"], history["end"]
    first = end - max(int(room / (rows[0].nbytes + pitches.itemsize / PITCH_STEP)), FEWEST_SAMPLES)
    if first <= max(history["first"], end - len(rows)):
        return state
    history = history | {
        "rows": _ring_with_only(rows, first, end),
        "pitches": _ring_with_only(pitches, (first - 1) // PITCH_STEP, end // PITCH_STEP + 1),
        "first": first,
    }
    # An outcome that waits needs the samples since its job began, so that job falls due again.
    method = method | {"history": history, "progress": _put_off(method["progress"], first, len(rows)), "waiting": None}
    return state | {"estimator": state["estimator"] | {"method": method}}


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
