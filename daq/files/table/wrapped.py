"""One channel that runs several samples to a line, as strong-motion records do."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....config.tables.numbers import read_number
from ....config.units import NUMBER
from ..columns.datafile import Array, Column, DataFile
from ..columns.names import is_counter_name, words
from ..columns.units import is_unit
from .lines import is_comment, split
from .text import TextFile

_FEWEST_LINES = 20
_MOST_IN_A_LINE = 64
_ALIKE = 6.0  # standard errors, within which two places in a line have the same statistics
_SCALE = re.compile(rf"scale factor\W*{NUMBER} ?\((\w+)\) ?/ ?{NUMBER}", re.IGNORECASE)
_UNIT = re.compile(r"\bunits?(?: of|\s*[:=])\s*([^\s,;]+)", re.IGNORECASE)


class WrappedFile(DataFile):
    """`lead` is a column before the samples that holds the time of each line's first, or counts the lines."""

    def __init__(self, table: TextFile, lead: Column | None) -> None:
        super().__init__(table.source, table.format, notices=table.notices, is_slow=True)
        self._table = table
        self._samples = samples = _samples(table, lead)
        self._width, first, self._skip = len(samples), samples[0], samples[0].number - 1
        header = "\n".join(table.layout.header)
        unit, self._scale = first.unit, 1.0
        if (scale := _SCALE.search(header)) and float(scale[3]):
            unit = scale[2]
            self._scale = float(scale[1]) / float(scale[3])
        elif (stated := _UNIT.search(header)) and is_unit(stated[1]):
            unit = unit or stated[1]
        name = re.sub(r"[\s_(\[]*\d+[)\]]?$", "", first.name) if _are_numbered(samples) else ""
        self.columns = [Column(1, name, unit, rates=first.rates)]
        self._step = 0.0
        if lead and not is_counter_name(lead.name):
            self.columns = [replace(lead, number=1), replace(self.columns[0], number=2)]
            self._step = _line_step(table, lead) / self._width

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        if len(self.columns) == 1:
            yield from (values[:, None] * self._scale for values in self._flattened())
            return
        offsets = self._step * np.arange(self._width)
        places = [column.number - 1 for column in columns]
        for block in self._table.read([self.columns[0], *self._samples]):
            yield np.column_stack([(block[:, :1] + offsets).ravel(), block[:, 1:].ravel() * self._scale])[:, places]

    def _flattened(self) -> Iterator[Array]:
        """Yield the values in order. A short line that is not the last keeps its length, as missing samples."""
        layout, short = self._table.layout, 0
        for number, text in self._table.pieces():
            values: list[float | None] = []
            for line_number, line in enumerate(text.split("\n"), number):
                line = re.sub(r"(?<=\d)-(?=[\d.])", f"{layout.separator}-", line.strip("\0\x1a"))  # full fields touch
                cells = split(line.rstrip().rstrip(layout.separator), layout.separator)[self._skip :]
                row = [read_number(cell, layout.decimals[-1]) for cell in cells]
                is_remark = len(row) != self._width and 2 * row.count(None) > len(row)
                if is_comment(line) or is_remark or all(value is None for value in row):
                    continue
                if len(row) > self._width:
                    raise self.error(f"line {line_number} has {len(row)} samples and not {self._width}")
                if short or None in row:
                    self.note("gap", "some of its samples are missing or cannot be read")
                values += [None] * short + row
                short = self._width - len(row)
            yield np.array(values, dtype=np.float64)


class Pairs(DataFile):
    """Each sample follows its own time."""

    def __init__(self, table: TextFile, columns: Sequence[Column]) -> None:
        super().__init__(table.source, table.format, list(columns[:2]), table.notices, is_slow=True)
        self._table, self._all = table, columns

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        places = [self.columns.index(column) for column in columns]
        return (block.reshape(-1, 2)[:, places] for block in self._table.read(self._all))


def _first_lines(table: TextFile, columns: Sequence[Column]) -> Array:
    previews = [table.preview(column) for column in columns]
    lines = np.column_stack([values[: min(map(len, previews))] for values in previews])
    return lines[np.isfinite(lines).all(axis=1)]


def _holds_pairs(table: TextFile, columns: Sequence[Column]) -> bool:
    """Return whether every other value climbs evenly along the lines, and those between them read on."""
    if len(columns) % 2 or not 4 <= len(columns) <= _MOST_IN_A_LINE:
        return False
    lines = _first_lines(table, columns)
    steps = np.diff(lines[:, ::2].ravel())
    is_even = len(lines) >= _FEWEST_LINES and 0 < steps.min() > steps.max() / 2
    return is_even and _reads_on(lines[:, 1::2])[1]


def _samples(table: TextFile, lead: Column | None) -> list[Column]:
    return [
        column for column in table.columns if column.is_signal and column != lead and not is_counter_name(column.name)
    ]


def _are_numbered(columns: Sequence[Column]) -> bool:
    """Return whether the columns are named like acc(1), acc(2) and acc(3)."""
    names = [words(column.name) for column in columns]
    return len({name[:-1] for name in names[1:]}) == 1 and all(name and name[-1].isdigit() for name in names[1:])


def _line_step(table: TextFile, lead: Column) -> float:
    steps = np.diff(table.preview(lead))
    steps = steps[steps > 0]
    return float(steps[steps < 1.5 * np.median(steps)].mean()) if len(steps) else math.nan


def _find_lead(table: TextFile) -> Column | None:
    first = table.columns[0]
    steps = np.diff(table.preview(first)) if first.kind == "number" else np.empty(0)
    climbs = len(steps) > 1 and np.mean(steps >= 0) > 0.95 and steps.any()
    return first if first.kind in ("date", "clock") or climbs else None


def _reads_on(lines: Array) -> tuple[bool, bool]:
    """Return whether the values could be one series, and whether they show it.

    In one series, no place in a line differs from another in its mean, or in how it relates to the next few values.
    Channels that are unrelated and alike pass that too, but then no value follows from the one before it.
    """
    count, width = lines.shape
    series = (lines - lines.mean()).ravel() / (lines.std() or 1.0)
    changes = [
        ((series[lag:] - series[:-lag]) ** 2)[: (count - 2) * width].reshape(-1, width) for lag in range(1, width + 2)
    ]
    for values in (series.reshape(count, width), *changes[:3]):
        offsets = values - values.mean(axis=1, keepdims=True)
        allowed = _ALIKE * offsets.std(axis=0) / math.sqrt(count) + 0.1 * values.mean() + 1e-9
        if (abs(offsets.mean(axis=0)) > allowed).any():
            return False, False
    # Twice the variance is the change between unrelated values; copies of one signal change as little along a line.
    across = [change.mean() for lag, change in enumerate(changes, 1) if lag % width]
    is_related = max(abs(change - 2) for change in across) > max(0.4, _ALIKE * 3 / math.sqrt(count * width))
    return True, is_related and abs(changes[0].mean() / (changes[width - 1].mean() or 1.0) - 1) > 0.25


def _is_counted(table: TextFile, width: int, rate: float | None) -> tuple[bool, bool, bool]:
    """Return whether the header counts all values, whether it counts the lines, and whether the last is short."""
    lines, last = 0, ""
    for _, text in table.pieces():
        found = re.findall(r"(?m)^[ \t\"]*[-+]?[.,]?\d.*", text)
        lines = lines + len(found)
        last = found[-1] if found else last
    in_last = min(sum(map(bool, split(last, table.layout.separator))), width)
    header = "\n".join(table.layout.header)
    numbers = {float(number) for number in re.findall(r"(?<![\w.:/-])\d{1,12}(?:\.\d*)?(?![\d:/-])", header)}
    counts = numbers | {seconds * rate for seconds in numbers if rate}
    total = (lines - 1) * width + in_last
    counts_all = any(abs(count - total) <= 1 for count in counts)
    counts_lines = any(abs(count - lines) < 1 for count in counts)
    return counts_all, counts_lines, in_last < width


def as_wrapped(table: TextFile, is_wrapped: bool | None) -> DataFile | None:
    """Return the table as one channel, if the setup says so, or if both its header and its values do."""
    if is_wrapped is False or (is_wrapped is None and any(column.kind == "text" for column in table.columns)):
        return None
    signals = _samples(table, None)
    is_named = any(column.name for column in signals[1:])
    is_array = any(re.search(r"[(\[]\d+[)\]]$", column.name) for column in signals)
    if is_wrapped is None and is_named and not is_array and not any(column.rates for column in signals):
        return None
    lead = _find_lead(table)
    if lead and not is_named and _holds_pairs(table, signals):
        return Pairs(table, signals)
    if len(samples := _samples(table, lead)) < 2:
        return None
    verdict = is_wrapped or (len(samples) <= _MOST_IN_A_LINE and _judge(table, lead, samples, is_named))
    if verdict is None:
        raise table.error(
            f"its {len(samples)} columns may be {len(samples)} channels, or one that runs on along each line; "
            "under [file] in the setup, give wrapped = false for the first, or wrapped = true for the second"
        )
    return WrappedFile(table, lead) if verdict else None


def _judge(table: TextFile, lead: Column | None, samples: Sequence[Column], is_named: bool) -> bool | None:
    """Judge whether it is one channel. Return None where only the header or only the values speak for that."""
    lines = _first_lines(table, samples)
    if len(lines) < _FEWEST_LINES:
        return False
    could_be, shows = _reads_on(lines)
    rate = samples[0].rates[0].hz if samples[0].rates else None
    # Among blanks, a line of prose that has a word for each column passes for their names.
    has_own_names = is_named and not _are_numbered(samples) and table.layout.separator != " "
    if lead:
        if is_counter_name(lead.name) or has_own_names:
            return False
        per_line = _line_step(table, lead) * (rate or math.nan)
        if could_be and abs(per_line / len(samples) - 1) < 0.01:
            return True
        return None if shows and not abs(per_line - 1) < 0.01 else False
    if has_own_names or not (shows or table.layout.first_row > is_named):
        return False
    counts_all, counts_lines, ends_short = _is_counted(table, len(samples), rate)
    if shows and (counts_all or (ends_short and not counts_lines)):
        return True
    if counts_lines or not (counts_all or shows) or (is_named and not could_be):
        return False
    return True if counts_all and could_be and (ends_short or len(samples) > 3) and not is_named else None
