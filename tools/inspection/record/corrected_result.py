"""A record's result, with what a person corrected."""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ....config import Setup, UserError
from ....daq.files import Record
from ....stream.messages.estimate import (
    CHANGED,
    SIMULATED,
    Episode,
    Estimate,
    Mode,
    Notice,
    Peak,
    Stretch,
    amended,
    has_warning,
    unnumbered,
    without_tension,
)
from ....stream.messages.remedies import advised
from ...present.rivals import rough_words
from ...present.wording import Units, force_words
from .analysis import between
from .corrections import Edits, MarkedPeak
from .following import are_seen, followed

Span = TypeVar("Span", Stretch, Episode)

CORRECTED = "corrected"
_WITHDRAWN = "correction-withdrawn"
_NOT_IN_STRETCH = Notice(_WITHDRAWN, "The peaks that a person chose in another stretch do not show in this one.")
_NOT_AT_RATE = Notice(_WITHDRAWN, "The peaks that a person chose do not show at this sampling rate.")
# Warnings that are true whatever the numbering.
_OF_SAMPLES = ("flatline", "clipping", "spikes", "gap", "dead-channel", CHANGED, SIMULATED.code)
_SAME_PEAK = 0.003  # the share of a frequency by which two measures of one peak may differ


class Excerpt(Record):
    """A stretch of a record. Its time counts from its own first sample."""

    def __init__(self, whole: Record, start: float | None, end: float | None) -> None:
        vars(self).update(vars(whole))
        self._whole = whole
        self._first = round((start or 0.0) * whole.rate)
        stop = whole.samples if end is None else min(whole.samples, round(end * whole.rate))
        self.samples = stop - self._first
        if self.samples < 1:
            seconds = whole.samples / whole.rate
            raise UserError(f"the record has no samples in that stretch; it runs from 0 to {seconds:g} s")

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        return between(self._whole.blocks(), self._first, self._first + self.samples)


def stretch_of(record: Record, edits: Edits) -> Record:
    return record if edits.start is None and edits.end is None else Excerpt(record, edits.start, edits.end)


def _notice(edits: Edits, automatic: Estimate, units: Units | None) -> Notice:
    done = []
    if edits.start is not None or edits.end is not None:
        until = "its end" if edits.end is None else f"{edits.end:g} s"
        done.append(f"chose the stretch of the record from {edits.start or 0:g} s to {until}")
    if edits.peaks is not None:
        done.append("chose and numbered the peaks" if any(mark.order for mark in edits.peaks) else "chose the peaks")
    words = f"A person {', and '.join(done)}."
    if edits.peaks is not None:
        alone = rough_words(automatic.tension, units) if automatic.tension else "no tension"
        words += f" The interval holds only if that choice is right. Left to itself, taut gave {alone}."
    return Notice(CORRECTED, words)


def _with_damping(mode: Mode, automatic: Estimate) -> Mode:
    """Return the mode with the damping of the same peak, which does not depend on its order."""
    same = (other for other in automatic.modes if abs(other.frequency / mode.frequency - 1) < _SAME_PEAK)
    if (other := next(same, None)) is None:
        return mode
    return amended(mode, **{key: getattr(other, key) for key in ("damping", "damping_sd", "log_decrement", "scruton")})


def _from_marks(setup: Setup, marks: tuple[MarkedPeak, ...]) -> Estimate:
    from ....filter.modal.identify.typed import estimate_from_frequencies

    marks = tuple(mark for mark in marks if mark.order) or marks
    orders = [mark.order for mark in marks if mark.order]
    try:
        if not marks:
            raise UserError("no peak is chosen; choose at least one")
        if len({mark.frequency for mark in marks}) < len(marks):
            raise UserError("a peak is chosen twice; keep one")
        return estimate_from_frequencies(setup, [m.frequency for m in marks], [m.sd for m in marks], orders or None)
    except UserError as error:
        peaks = tuple(Peak(mark.frequency, mark.order) for mark in marks)
        return Estimate(setup.name, 0.0, "searching", warnings=(Notice("no-fit", str(error)),), final=True, peaks=peaks)


def _with_noise_of(automatic: Estimate, result: Estimate) -> Estimate:
    """Add the uncertainty of how the tension moved in the record, which a fit to the peaks alone cannot see."""
    if not (result.tension and automatic.tension):
        return result
    budget = dict(result.budget)
    for cause in automatic.budget.keys() & {"noise", "drift", "clock"}:
        budget[cause] = max(budget.get(cause, 0.0), automatic.budget[cause] * result.tension / automatic.tension)
    ranked = dict(sorted(budget.items(), key=lambda part: (-part[1], part[0])))
    return advised(amended(result, budget=ranked, tension_sd=math.hypot(*ranked.values())))


def later(spans: tuple[Span, ...], seconds: float) -> tuple[Span, ...]:
    """Return the spans of a part of a record that begins `seconds` into it, in the time of the whole."""
    return tuple(amended(each, start=each.start + seconds, end=each.end + seconds) for each in spans)


def _renumbered(episode: Episode, modes: tuple[Mode, ...]) -> Episode:
    """Return the episode without its order and amplitude, unless a person's numbering gives it the same order."""
    nearest = min(modes, key=lambda mode: abs(mode.frequency - episode.frequency), default=None)
    return episode if nearest and nearest.order == episode.order else unnumbered(episode)


def of_one_tension(result: Estimate, how_to_choose: str, units: Units | None = None) -> Estimate:
    """Return the result for a use that takes one tension from a record: with none, if the record holds several."""
    if not has_warning(result, CHANGED):
        return result
    each = (
        f"{force_words(stretch.tension, stretch.tension_sd, units)} from {stretch.start:.1f} to {stretch.end:.1f} s"
        for stretch in result.stretches
    )
    words = f"The record holds more than one tension ({'; '.join(each)}), so none is taken until a stretch is chosen."
    return without_tension(result, Notice(CHANGED, f"{words} {how_to_choose}"))


def marks_in_force(automatic: Estimate, setup: Setup, edits: Edits) -> tuple[MarkedPeak, ...] | Notice:
    """Return the chosen peaks as they lie in the samples that the estimator has just read, or why they do not."""
    marks = edits.peaks or ()
    may_be_of_another_rate = edits.rate is None and (setup.file.rate or setup.daq.rate)
    if marks and edits.picked_on:
        return followed(edits, automatic) or _NOT_IN_STRETCH
    return _NOT_AT_RATE if may_be_of_another_rate and not are_seen(marks, automatic) else marks


def corrected(automatic: Estimate, setup: Setup, edits: Edits, units: Units | None = None) -> Estimate:
    """Apply corrections to the estimator's result for the same stretch. Times then count from the start."""
    if not edits:
        return automatic
    start = edits.start or 0.0
    automatic = amended(
        automatic, stretches=later(automatic.stretches, start), episodes=later(automatic.episodes, start)
    )
    if edits.peaks is None:
        return amended(automatic, warnings=(_notice(edits, automatic, units), *automatic.warnings))
    marks = marks_in_force(automatic, setup, edits)
    if isinstance(marks, Notice):  # the automatic result is the one that the person turned down
        return without_tension(automatic, marks)
    result = _with_noise_of(automatic, _from_marks(setup, marks))
    lasting = (notice for notice in automatic.warnings if notice.code in _OF_SAMPLES)
    return amended(
        result,
        t=automatic.t,
        stretches=automatic.stretches,
        episodes=tuple(_renumbered(episode, result.modes) for episode in automatic.episodes),
        modes=tuple(_with_damping(mode, automatic) for mode in result.modes),
        warnings=(_notice(edits, automatic, units), *result.warnings, *lasting),
    )
