"""One cell of a text file: a number, a date, a time of day, or nothing."""

import re
from datetime import date
from functools import lru_cache

from ....config.tables.dates import day_numbers, is_headed_utc
from ....config.tables.numbers import read_number
from ..columns.datafile import Kind

_MISSING = re.compile(
    r"|-+|\?|[-+]?(nan|inf|infinity|∞|over)|n/?a|null|none|#[\w/]+[!?]?|-?1\.#(ind|inf|qnan)\d*", re.IGNORECASE
)
_AMOUNT = re.compile(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?) ?((?![eE][-+\d])[^\W\d_].*)")
_STAMP = re.compile(
    r"(?P<date>\d{1,4}(?P<mark>[-/. ])(?:\d\d?|[a-z]{3,9})(?P=mark)\d{1,4}|\d{4}年\d\d?月\d\d?日)?(?:^|T|_|,? +|$)"
    r"(?:(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d))?(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?P<zone>[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind | None:
    """Return the kind of a cell, or None for a missing value."""
    if _MISSING.fullmatch(cell):
        return None
    if read_number(cell, ".") is not None or read_number(cell, ",") is not None:
        return "number"
    if match := _STAMP.fullmatch(cell):
        return "date" if match["date"] else "clock"
    return "text"


def split_amount(cell: str) -> tuple[str, str]:
    """Return the number and the unit in `0.5 g`."""
    match = _AMOUNT.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


def first_midnight(cell: str) -> float | None:
    """Return the start of a stamp's day, in seconds since 1970."""
    match = _STAMP.fullmatch(cell)
    days = day_numbers(match["date"]) if match and match["date"] else {}
    return next((86400.0 * (day - date(1970, 1, 1).toordinal()) for day in days.values()), None)


def states_zone(stamp: str, heading: str) -> bool:
    """Return whether a stamp ends in a zone, or its heading says that it is UTC."""
    match = _STAMP.fullmatch(stamp)
    return bool((match and match["zone"]) or stamp.lower().endswith(("z", "utc", "gmt")) or is_headed_utc(heading))


class AmbiguousDateError(Exception):
    """Two dates are a different number of days apart if the day comes first than if the month does."""


class Calendar:
    """Reads the stamps of one column, in order, as seconds from its first midnight."""

    def __init__(self) -> None:
        self._written, self._day = "", 0
        self._readings: dict[str, int] = {}  # the last date's day number, in each order that still fits

    def seconds(self, cell: str) -> float:
        """Return a stamp in seconds. Raises ValueError if the cell is no stamp."""
        match = _STAMP.fullmatch(cell.strip())
        if not match or not match[0]:
            raise ValueError(cell)
        written, _, hour, minute, second, part, half, zone = match.groups()
        if written and written != self._written:
            self._turn_to(written)
        seconds = 86400 * self._day
        if hour is None:
            return seconds
        if second is None and not written:  # minutes and seconds, as a spreadsheet shows them
            hour, minute, second = 0, hour, minute
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        seconds += 3600 * hours + 60 * int(minute) + int(second or 0)
        if zone:
            seconds -= 3600 * int(zone[:3]) + 60 * int(zone[0] + (zone[3:].lstrip(":") or "0"))
        return seconds + float(f"0.{part or 0}")

    def _turn_to(self, written: str) -> None:
        readings = day_numbers(written)
        if not readings:
            raise ValueError(written)
        if self._readings:
            steps = {order: day - self._readings[order] for order, day in readings.items() if order in self._readings}
            # A record that runs through midnight goes on to the next day, or the one before if the newest row is first.
            steps = {order: step for order, step in steps.items() if abs(step) == 1} or steps
            if len(set(steps.values())) != 1:
                raise AmbiguousDateError(f'"{self._written}" is followed by "{written}"')
            self._day += next(iter(steps.values()))
            readings = {order: readings[order] for order in steps}
        self._written, self._readings = written, readings
