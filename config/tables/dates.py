"""Dates and times as people and loggers write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

from ..errors import UserError

EARLIEST = 315_532_800.0  # 1980
LATEST = 4_102_444_800.0  # 2100
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN = re.compile(
    r"(?P<date>\d{1,4}[-/. 年](?:\d\d?|[a-z]{3,9})[-/. 月]\d{1,4}日?|(?:19|20)\d{6})"
    r"(?P<time>(?:[t_]|,? +|(?<=\d{8}))(?P<hour>\d\d?)"
    r"(?:(?P<mark>[:.]|(?<=\d\d))(?P<minute>[0-5]\d)(?:(?P=mark)(?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]m)?)? ?(?P<utc>z|utc|gmt)?(?P<offset>[-+]\d\d(?::?[0-5]\d)?)?"
)
_COUNTED = re.compile(r"(\d{5}|\d{9,10}|[3-9]\d{11}|\d{13})([.,]\d*)?")  # days, or Unix seconds or milliseconds
_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_UTC = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]| ?[-+]\d)")


def is_headed_utc(heading: str) -> bool:
    return bool(_UTC.search(heading))


def day_numbers(written: str) -> dict[str, int]:
    """Return a date's ordinal in each of the orders ymd, dmy and mdy that it can be read in."""
    parts = re.findall(r"\d+|[a-z]+", written.lower())
    found = {}
    for order in ("ymd", "dmy", "mdy"):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError):
            number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            if len(year) in (2, 4):
                found[order] = date(int(year) + 2000 * (len(year) == 2), number, int(day)).toordinal()
    return found


@lru_cache(maxsize=1024)
def _midnight(written: str, order: str | None) -> datetime:
    if written.isdecimal():
        return datetime(int(written[:4]), int(written[4:6]), int(written[6:]))
    if written[:4].isdecimal():
        order = "ymd"
    elif "." in written[:3] or re.search("[a-z]", written):
        order = "dmy"
    return datetime.fromordinal(day_numbers(written).get(order or "", 0))  # there is no day 0


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour = int(match["hour"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    hours = hour % 12 + 12 * (match["half"] == "pm") if match["half"] else hour
    time = timedelta(hours=hours, minutes=int(match["minute"] or 0), seconds=second)
    if time > timedelta(days=1) or (match["half"] and hour > 12):  # weather stations end a day at 24:00
        raise ValueError(match[0])
    return time


def read_moment(cell: str, order: str | None = None) -> datetime:
    """Return a date and time, naive if it states no zone. Raises ValueError. `order` is for a date like 03/04/2026."""
    if _COUNTED.fullmatch(cell):
        number = float(cell.replace(",", "."))
        if number < 1e5:
            return _SPREADSHEET_ZERO + timedelta(seconds=round(86400 * number))
        return datetime.fromtimestamp(number / 1000 if number > LATEST else number, UTC)
    if not (match := _WRITTEN.fullmatch(cell.lower())):
        raise ValueError(cell)
    moment = _midnight(match["date"], order) + _time_of_day(match)
    return datetime.fromisoformat(moment.isoformat() + (match["offset"] or "Z" * bool(match["utc"])))


def is_date_alone(cell: str) -> bool:
    match = _WRITTEN.fullmatch(cell.lower())
    return bool(match and not match["time"])


def read_times(cells: Sequence[str], zone: tzinfo) -> tuple[list[float | None], bool]:
    """Return Unix times, None for what is no time; and whether `zone` was needed.

    Whether the day or the month comes first is settled by the whole column. Raises UserError if it cannot be.
    """
    distinct = list(dict.fromkeys(cells))
    readings = []
    is_naive = False
    for order in ("dmy", "mdy") if any(re.match(r"\d\d?[-/ ]\d", cell) for cell in distinct) else ("dmy",):
        reading: dict[str, float] = {}
        for cell in distinct:
            with suppress(ValueError, OverflowError, OSError):
                moment = read_moment(cell, order)
                is_naive |= moment.tzinfo is None
                if EARLIEST <= (time := moment.replace(tzinfo=moment.tzinfo or zone).timestamp()) < LATEST:
                    reading[cell] = time
        readings.append(reading)
    best, *other = sorted(readings, key=lambda reading: (-len(reading), _wandering(reading)))
    if other and len(other[0]) == len(best) and other[0] != best and _wandering(other[0]) < 5 * _wandering(best) + 1:
        example = next(cell for cell in best if best[cell] != other[0].get(cell))
        raise UserError(f'"{example}" may have its day or its month first; write dates like 2026-03-01')
    return [best.get(cell) for cell in cells], is_naive


def _wandering(reading: dict[str, float]) -> float:
    """Return how far a reading of the dates wanders. With day and month exchanged, days lie a month apart."""
    return sum(abs(later - earlier) for earlier, later in pairwise(reading.values()))
