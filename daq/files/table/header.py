"""The settings in the lines above a table, or beside it, that tell its rate."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

from ....config.tables.numbers import read_number
from ....config.units import DURATION, FREQUENCY
from ..columns.datafile import Column
from ..columns.names import has_words, simplified, words
from ..columns.settings import Setting, is_rate_key
from ..columns.units import clean_unit, size_of
from .lines import Row, split

_VALUE = r"(?P<number>[-+]?(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[eE][-+]?\d+)?) ?(?P<unit>[(\[]?[^\W\d_][^\s=:]*)?"
_BARE = re.compile(rf"{_VALUE}(?: \(.*\))?")
# "dt = 5 ms", "Sampling Freq(Hz) 100Hz" or "采样频率100Hz". A word that is followed by = or : is the next key.
_STATEMENT = re.compile(
    rf"(?P<key>[^=:]*?[^\s=:])(?: ?[=:] ?| |(?<=[^\x00-\x7f])|(?<=\)))(?=[-+.\d]){_VALUE}(?![^\s]| ?[=:])"
)
_VALUES_FIRST = re.compile(r"((?:[\d.]+ ){2,})([A-Za-z]+(?:,? [A-Za-z]+)+)")  # "4000 0.01 NPTS, DT"
_PER_SECOND = re.compile(r"(\d+(?:\.\d+)?) ?(sps|samples per second|samples/s(?:ec)?)", re.IGNORECASE)
_LONGEST_CELL = 200  # characters
_MOST_LINES = 500


def _plain(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell[:_LONGEST_CELL]).replace('"', "").split()).strip(" #%/!;*{}")


def _amount(match: re.Match[str], unit: str, decimal: str) -> str | None:
    """Read a setting's amount. The table's own decimal mark decides what 1,000 is."""
    written = match["number"]
    marks = (decimal, "." if decimal == "," else ",")
    if (mark := next((mark for mark in marks if read_number(written, mark) is not None), None)) is None:
        return None
    digits = written.replace("," if mark == "." else ".", "").replace(",", ".")
    return f"{digits} {(match['unit'] or unit).rstrip('.')}"


def _statements(cell: str, decimal: str) -> Iterator[tuple[str, str]]:
    if values_first := _VALUES_FIRST.fullmatch(cell):
        numbers = values_first[1].split()
        keys = re.split(r", ?| ", values_first[2])
        if len(numbers) == len(keys):
            yield from ((key, number) for key, number in zip(keys, numbers, strict=True) if is_rate_key(key))
    for phrase in re.split(r"[;|]|,(?!\d)", cell):
        at = 0
        if per_second := _PER_SECOND.fullmatch(phrase.strip()):
            yield per_second[2], f"{per_second[1]} Hz"
        while match := _STATEMENT.match(phrase, at):
            key = match["key"].strip()
            at = match.end()
            if is_rate_key(key) and (amount := _amount(match, "", decimal)):
                yield key, amount
        # "Settings: rate = 100 Hz"
        if not at and ":" in phrase:
            yield from _statements(phrase.partition(":")[2], decimal)


def stated_in(line: str, separator: str) -> set[tuple[str, str]]:
    """Return the keys and values by which one line states a rate."""
    return {(simplified(found.path[-1]), str(found.value)) for found in find_settings([line], [], separator, [], ".")}


def _in_row(row: Row, below: Sequence[Row], columns: Sequence[Column], decimal: str) -> Iterator[tuple[int, Setting]]:
    """Yield each setting, after how many rows further down its value stands.

    A key has its value in its own cell, in the next, or in those below. Several in a row are one for each column.
    """
    width = max((column.number for column in columns if column.is_signal), default=0)
    filled = max((at + 1 for at, cell in enumerate(row) if cell), default=0)
    stated = [(at, *found) for at, cell in enumerate(row) for found in _statements(cell, decimal)]
    is_aligned = len({at for at, *_ in stated}) > 1 and len({key for _, key, _ in stated}) == 1 and filled <= width
    for at, key, amount in stated:
        if not _BARE.fullmatch("".join(row[at + 1 : at + 2])):  # as in "Rate: 1,000 Hz", cut at its comma
            yield 0, Setting((key,), amount, at + 1 if is_aligned else None, is_typed=True)
    for at, cell in enumerate(row):
        if not cell or any(place == at for place, *_ in stated) or not is_rate_key(key := cell.rstrip(" :=")):
            continue
        after = [(place, other) for place, other in enumerate(row) if place > at and other not in ("", "=", ":")]
        values = []
        while after and (match := _BARE.fullmatch(after[0][1])):
            values.append((after.pop(0)[0], match))
        unit = after[0][1] if after and len(after[0][1]) < 10 and _is_time_unit(after[0][1]) else ""
        for down, match in enumerate(() if values else _under(row, at, below), 1):
            if amount := _amount(match, "", decimal):
                yield down, Setting((key,), amount, is_typed=True)
        if len(values) > 1 and filled not in (width, width + 1):
            continue
        for place, match in values:
            if amount := _amount(match, unit, decimal):
                owner = place + 1 - (filled - width) if len(values) > 1 else None
                yield 0, Setting((key,), amount, owner, is_typed=True)


def _under(row: Row, at: int, below: Sequence[Row]) -> list[re.Match[str]]:
    """Return the value under a key, or all of them where the key heads a column in a table of channels."""
    table = list(takewhile(lambda other: len(other) == len(row) > 1, below)) or below[:1]
    matches = (_BARE.fullmatch(other[at]) if at < len(other) else None for other in table)
    return [match for match in takewhile(bool, matches) if match]


def _with_owners(
    stated: Sequence[tuple[int, Setting]], rows: Sequence[Row], columns: Sequence[Column]
) -> list[Setting]:
    """Give a key in several rows to the channel that each row names, or to those whose names alternate with them."""
    names = {column.number: words(column.name) for column in columns if column.is_signal}
    named: dict[int, int] = {}
    for at, row in enumerate(rows):
        found = words(*row)
        if len(mentioned := [number for number, name in names.items() if has_words(found, name)]) == 1:
            named[at] = mentioned[0]
    owners = [named.get(at) for at, _ in stated]
    firsts = {number: at for at, number in reversed(named.items())}
    if not any(owners) and len(firsts) == len(stated):
        turns = sorted([*((at, True) for at in firsts.values()), *((at, False) for at, _ in stated)])
        if all(one[1] != other[1] for one, other in pairwise(turns)):
            owners = sorted(firsts, key=firsts.__getitem__)
    return [replace(setting, owner=setting.owner or owner) for (_, setting), owner in zip(stated, owners, strict=True)]


def _is_time_unit(cell: str) -> bool:
    return any(size_of(clean_unit(cell), dimension) for dimension in (DURATION, FREQUENCY))


def find_settings(
    above: Sequence[str], beside: Sequence[Row], separator: str, columns: Sequence[Column], decimal: str
) -> list[Setting]:
    """Find the settings in the lines `above` the samples, and in the cells `beside` the first of them."""
    rows = []
    for line in above[-_MOST_LINES:]:
        # The header may have another separator than the table.
        mark = next((mark for mark in (separator.strip(), "\t") if mark and mark in line), None)
        if mark is None and re.fullmatch(r"[^\d,]+,[^,]+(,[^\d,]*)*", line[:_LONGEST_CELL]):
            mark = ","
        rows.append([_plain(cell) for cell in (split(line, mark) if mark else [line])])
    count = len(rows)
    rows += [[*map(_plain, row)] for row in beside if any(row)]
    by_key: dict[tuple[str, ...], list[tuple[int, Setting]]] = defaultdict(list)
    for at, row in enumerate(rows):
        for down, setting in _in_row(row, rows[at + 1 : count], columns, decimal):
            by_key[setting.path].append((at + down, setting))
    settings: list[Setting] = []
    for stated in by_key.values():
        is_repeated = len({at for at, _ in stated}) > 1
        settings += _with_owners(stated, rows, columns) if is_repeated else [setting for _, setting in stated]
    return list(dict.fromkeys(settings))
