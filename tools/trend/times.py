"""Dates and times as people and loggers write them, and as we do."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from ...config import UserError

EARLIEST, LATEST = 315_532_800.0, 4_102_444_800.0  # 1980 and 2100
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN = re.compile(
    r"(\d{1,4})[-/. 年](\d\d?|[a-z]{3,9})[-/. 月](\d{1,4})日?"
    r"(?:(?:t|,? +)(\d\d?)[:.](\d\d)(?:[:.](\d\d))?(?:[.,]\d+)? ?([ap]m)?)? ?(z|utc|gmt)?([-+]\d\d:?(?:\d\d)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?")
_SPREADSHEET_ZERO = datetime(1899, 12, 30)


def iso(time: float) -> str:
    return datetime.fromtimestamp(round(time), UTC).isoformat().replace("+00:00", "Z")


def plainly(time: float) -> str:
    return datetime.fromtimestamp(round(time), UTC).strftime("%Y-%m-%d %H:%M")


def _read(cell: str, order: str) -> datetime:
    """Raises ValueError. `order` is that of a date which does not begin with its year."""
    if match := _COMPACT.fullmatch(cell):
        return datetime(*(int(part or 0) for part in match.groups()))  # pyright: ignore[reportArgumentType]
    if re.fullmatch(r"(\d{5}|\d{9,10}|\d{12,13})([.,]\d*)?", cell):
        number = float(cell.replace(",", "."))
        if number < 1e5:
            return _SPREADSHEET_ZERO + timedelta(seconds=round(86400 * number))
        return datetime.fromtimestamp(number / 1000 if number > LATEST else number, UTC)
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    if not (match := _WRITTEN.fullmatch(cell.lower())):
        raise ValueError(cell)
    order = "ymd" if len(match[1]) == 4 else "dmy" if match[2].isalpha() or "." in cell[:3] else order
    year, month, day = (match[1 + order.index(letter)] for letter in "ymd")
    hour = int(match[4] or 0) % 12 + 12 * (match[7] == "pm") if match[7] else int(match[4] or 0)
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    written = datetime(int(year) + 2000 * (len(year) == 2), number, int(day))
    written += timedelta(hours=hour, minutes=int(match[5] or 0), seconds=int(match[6] or 0))
    return datetime.fromisoformat(written.isoformat() + (match[9] or "Z" * bool(match[8])))


def read_times(cells: Sequence[str], zone: tzinfo) -> tuple[list[float | None], bool]:
    """Unix times, None for what is no time; and whether `zone` was needed.

    Whether the day or the month comes first is settled by the whole column. Raises UserError if it cannot be.
    """
    distinct, readings, is_naive = list(dict.fromkeys(cells)), [], False
    for order in ("dmy", "mdy") if any(re.match(r"\d\d?[-/ ]\d", cell) for cell in distinct) else ("dmy",):
        reading: dict[str, float] = {}
        for cell in distinct:
            with suppress(ValueError, OverflowError, OSError):
                moment = _read(cell, order)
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
    """With day and month exchanged, consecutive days lie a month apart."""
    return sum(abs(later - earlier) for earlier, later in pairwise(reading.values()))


def read_bound(option: str, written: str | None, zone: tzinfo, is_end: bool) -> float | None:
    """A date alone stands for its whole day."""
    if written is None:
        return None
    try:
        moment = datetime.fromisoformat(written)
        moment += timedelta(days=is_end and len(written) <= len("2026-03-01"))
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError, OSError):
        raise UserError(f'{option}: "{written}" is not a date; write it like 2026-03-01 or 2026-03-01T14:00') from None
