"""Which clock of a file goes with each channel: by its group, then its name, then its place."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from ..columns.datafile import Column, DataFile
from ..columns.names import has_words, is_counter_name, without_time_words, words
from .clock import Clock, ClockEvidence, find_clocks, find_counter, find_frequencies, time_unit_of
from .rival_clocks import own_clock

_SLOWER = 0.15  # of a channel's samples; if more are followed by an empty cell, those cells are no lost samples
_FEWEST_BLANKS = 8

Table = tuple[str, tuple[str, ...], int | None]  # what columns that lie side by side have in common


class Clocks:
    """The clocks of a file. `signals` are known to be none."""

    def __init__(self, file: DataFile, signals: Collection[Column] = ()) -> None:
        self._file = file
        self._tables: dict[Table, list[Column]] = defaultdict(list)
        chosen = {column.number for column in signals}
        for column in file.columns if file.may_hold_times else ():
            if column.number not in chosen and column.kind != "text" and not column.is_mixed:
                self._tables[_table_of(column)].append(column)
        self.all = [clock for table in self._tables.values() for clock in find_clocks(file, table)]
        self.all.sort(key=lambda clock: clock.first.number)
        taken = {column.number for clock in self.all for column in clock.columns}
        self.signals = [
            column
            for column in file.columns
            if column.is_signal and column.number not in taken and not self._is_counter(column)
        ]
        self.signals += [column for column in signals if column not in self.signals]
        self._reaches = {clock.first.number: self._reach(clock.first) for clock in self.all}
        self._frequencies = cache(lambda table, tables=self._tables: find_frequencies(file, tables.get(table, [])))
        self._names = {name for signal in self.signals for name in _names_of(signal)}

    def _is_counter(self, column: Column) -> bool:
        """Return whether a column is a counter, allowing that N may be north."""
        name = column.path[-1]
        return is_counter_name(name) and (len(name) > 1 or find_counter(self._file, [column]) is not None)

    def given(self, column: Column, is_steps: bool = False) -> Clock:
        """Return the clock that a setup names."""
        found = (clock for clock in self.all if column in clock.columns and len(clock.columns) > 1 and not is_steps)
        return next(found, Clock((column,), time_unit_of(column), is_steps=is_steps))

    def _fits(self, one: Column, other: Column) -> bool:
        if one.part != other.part:
            return False
        if one.samples is None or other.samples is None or (self._file.is_cut and one.group == other.group):
            return True
        return abs(one.samples - other.samples) <= (one.is_ordered and one.group == other.group)

    def _reach(self, column: Column) -> tuple[str, ...]:
        """Return the group that a column of times serves: the smallest around it that has a signal of its length."""
        groups = {signal.path for signal in self.signals if self._fits(signal, column)}
        depths = range(len(column.group), 0, -1)
        return next((column.group[:d] for d in depths if any(path[:d] == column.group[:d] for path in groups)), ())

    def of(self, column: Column, rate: float | None = None) -> Clock | None:
        """Return the clock of a channel. Refuses if several could be, they disagree, and `rate` does not choose."""
        if (clock := self._choose(column, rate)) is None or clock.is_steps:
            return clock
        filled = np.isfinite(self._file.preview(column))
        is_slower = _FEWEST_BLANKS < np.sum(filled[:-1] & ~filled[1:]) > _SLOWER * filled.sum()
        return replace(clock, is_own=True, filled=np.packbits(filled).tobytes()) if is_slower else clock

    def frequencies(self, column: Column) -> Column | None:
        """Return the axis of frequencies that a column goes with, if it is a spectrum."""
        is_timed = any(clock.evidence < ClockEvidence.VALUES for clock in self._in_reach(column))
        return None if is_timed else self._frequencies(_table_of(column))

    def _in_reach(self, column: Column) -> list[Clock]:
        return [clock for clock in self.others(column) if _is_within(column, self._reaches[clock.first.number])]

    def _choose(self, column: Column, rate: float | None) -> Clock | None:
        clocks = self._in_reach(column)
        if axis := self.frequencies(column):
            raise self._file.error(f"{axis.label} holds frequencies: this is a spectrum, not a time record")
        if not clocks:
            return None
        depth = max(len(self._reaches[clock.first.number]) for clock in clocks)
        clocks = [clock for clock in clocks if len(self._reaches[clock.first.number]) == depth]
        if named := [clock for clock in clocks if _owner(clock) in _names_of(column)]:
            return replace(own_clock(self._file, named, column, rate), is_own=True)
        if beside := self._beside(clocks, column):
            return replace(own_clock(self._file, beside, column, rate), is_own=len(beside) < len(clocks))
        if not column.is_ordered:
            clocks = [clock for clock in clocks if _owner(clock) not in self._names]
        alike = [clock for clock in clocks if has_words(words(*column.path), _owner(clock))]
        if not clocks:
            return None
        is_own = bool(alike) or (depth > 0 and len(self.all) > len(clocks))
        return replace(own_clock(self._file, alike or clocks, column, rate), is_own=is_own)

    def others(self, column: Column) -> list[Clock]:
        """Return the clocks that have as many rows as this channel, whoever they belong to."""
        return [clock for clock in self.all if self._fits(clock.first, column)]

    def _beside(self, clocks: Sequence[Clock], column: Column) -> list[Clock]:
        """Choose among clocks that alternate with signals: each signal goes with those that open or close its turn."""
        if not column.is_ordered or any(clock.first.group != column.group for clock in clocks):
            return []
        signals = [s.number for s in self.signals if s.group == column.group and self._fits(s, column)]
        turns: list[list[Clock]] = [[clocks[0]]]
        for before, clock in pairwise(clocks):
            if any(before.first.number < number < clock.first.number for number in signals):
                turns.append([])
            turns[-1].append(clock)
        opens, closes = clocks[0].first.number < min(signals), clocks[-1].first.number > max(signals)
        if len(turns) < 2 or opens == closes:
            return []
        if opens:
            return [turn for turn in turns if turn[0].first.number < column.number][-1]
        return next(turn for turn in turns if turn[0].first.number > column.number)

    def counter(self, clock: Clock) -> Column | None:
        """Return the column that counts the rows which this clock stamps."""
        table = self._tables.get(_table_of(clock.first), [])
        return find_counter(self._file, [column for column in table if column not in clock.columns])


def _table_of(column: Column) -> Table:
    return column.part, column.group, column.samples


def _is_within(column: Column, group: tuple[str, ...]) -> bool:
    return column.path[: len(group)] == group


def _names_of(column: Column) -> set[tuple[str, ...]]:
    """Return what a clock that is named after this channel may be called, less its words for time."""
    return {name for name in (*map(words, column.path), words(*column.path)) if any(map(str.isalpha, name))}


def _owner(clock: Clock) -> tuple[str, ...]:
    """Return the words of a clock's name that could name a channel."""
    return without_time_words(clock.first.path[-1])
