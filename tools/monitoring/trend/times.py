"""Times as we write them, and the bounds of a period."""

from datetime import UTC, datetime, timedelta, tzinfo

from ....config import UserError
from ....config.tables.dates import is_date_alone, read_moment


def iso(time: float) -> str:
    return datetime.fromtimestamp(round(time), UTC).isoformat().replace("+00:00", "Z")


def plainly(time: float) -> str:
    return datetime.fromtimestamp(round(time), UTC).strftime("%Y-%m-%d %H:%M")


def read_bound(option: str, written: str | None, zone: tzinfo, is_end: bool) -> float | None:
    """Return a bound as Unix time. A date alone stands for its whole day."""
    if written is None:
        return None
    try:
        moment = read_moment(written)
        moment += timedelta(days=is_end and is_date_alone(written))
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError, OSError):
        raise UserError(f'{option}: "{written}" is not a date; write it like 2026-03-01 or 2026-03-01T14:00') from None
