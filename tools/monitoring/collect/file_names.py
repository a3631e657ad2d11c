"""Whose a file is, and when it was recorded."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from pathlib import PurePosixPath

from ....config.tables.dates import LATEST
from ....daq.replay import EARLIEST

_DATE = re.compile(
    r"(?<!\d)(20\d\d)([-_./]?)(\d\d)\2(\d\d)"
    r"(?:[-_T /]?(\d\d)(?:[-_:.h]?(\d\d)(?:[-_:.m]?(\d\d)(?:[.,]\d{1,9}|\d{3})?)?)?)?(?!\d)"
    r"(?:[ _]?(Z|UTC)(?![a-z])|(\+\d\d:?\d\d|(?<=\d{6})-\d\d00)(?!\d))?",
    re.IGNORECASE,
)
_HALF_OF_DAY = re.compile(r"[-_ .]?([ap])m(?![a-z])", re.IGNORECASE)
_CABLE_WORD = r"(?:cable|stay|hanger|tendon|strand|rope|guy)[-_ ]?"
_CHANNEL = re.compile(r"(?:ch|ai)-?\d+", re.IGNORECASE)
_UNIX = re.compile(r"(?<!\d)([12]\d{9})(?:\d{3})?(?!\d)")


def cables_named(label: str, names: Collection[str]) -> list[str]:
    """Return the cables in a path: S1 is in S1_north.csv and S1/0800.csv, but not in S12.csv or S1'.csv.

    Nor is it in S1-2.csv if that is a cable.
    """
    for part in reversed(label.split("/")):
        part = _DATE.sub(" ", part).casefold()
        spans = {
            name: match.span()
            for name in names
            if name.casefold() in part
            and (match := re.search(rf"(?<![^\W_]){re.escape(name.casefold())}(?![^\W_]|['’′″])", part))
        }
        found = [
            name
            for name, (start, end) in spans.items()
            if not any(other != (start, end) and other[0] <= start and end <= other[1] for other in spans.values())
        ]
        if found:
            return found
    return []


def _pieces(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+|['’′″]", name.casefold())


def _form(name: str) -> str:
    """Return a pattern for the name with any numbers and separators."""
    return "[-_ .]?".join(r"\d+" if piece.isdigit() else re.escape(piece) for piece in _pieces(name))


def _may_mean(mark: str, name: str) -> bool:
    """Return whether it is the name in another spelling, as "S-012" and "stay 12" are S12."""
    own, marked = ([piece.lstrip("0") for piece in _pieces(text)] for text in (name, mark))
    if re.match(_CABLE_WORD, mark, re.IGNORECASE) and len(marked) == 2:
        return marked[1:] == own[-1:]
    return marked == own


def other_cable(label: str, names: Collection[str]) -> str | None:
    """Return what seems to name another cable in a path, nearer to the file than any of the `names`.

    That is one of the names with other numbers, or, where the path has none of the names, any mark such as H4, N12 or
    "stay 13". A mark that is one of the names but for its separators, or is a channel's, names no other.
    """
    # A bare number is more often a counter.
    forms = [_form(name) for name in names if re.search(r"\d", name) and not name.isdigit()]
    if not cables_named(label, names):
        forms += [r"[a-z]{1,2}-?\d{1,3}", rf"{_CABLE_WORD}[a-z]{{0,2}}\d{{1,3}}"]
    alike = re.compile(rf"(?<![^\W_])(?:{'|'.join(forms) or '(?!)'})[a-z'’′″]?(?![^\W_])", re.IGNORECASE)
    for part in reversed(PurePosixPath(label).with_suffix("").parts):
        if cables_named(part, names):
            break
        for match in alike.finditer(_DATE.sub(" ", part)):
            if not any(_may_mean(match[0], name) for name in names) and not _CHANNEL.fullmatch(match[0]):
                return match[0]
    return None


def time_in_name(label: str, zone: tzinfo) -> tuple[float, bool] | None:
    """Return the time in a path, and whether it has a time of day. The year comes first, perhaps in a folder."""
    found = []
    for match in _DATE.finditer(label):
        with suppress(ValueError):
            year, month, day, hour, minute, second = (match[n] or "00" for n in (1, 3, 4, 5, 6, 7))
            if half := _HALF_OF_DAY.match(label, match.end()):
                hour = f"{int(hour) % 12 + 12 * (half[1] in 'pP' or int(hour) > 12):02}"
            moment = datetime.fromisoformat(f"{year}-{month}-{day}T{hour}:{minute}:{second}{match[9] or ''}")
            moment = moment.replace(tzinfo=moment.tzinfo or (UTC if match[8] else zone))
            found.append((sum(match[n] is not None for n in (5, 6, 7)), match.start(), moment.timestamp()))
    if not any(detail for detail, _, _ in found) and (match := _UNIX.search(label)):
        return float(match[1]), True
    return (max(found)[2], max(found)[0] > 0) if found else None


def recorded_at(origin: float, label: str, zone: tzinfo, has_zone: bool = False) -> float | None:
    """Return a file's own time, or else its name's, which may tell when it was sent. `origin` may be no date.

    `zone` is that of a time which states none. With `has_zone`, `origin` is UTC already.
    """
    named = time_in_name(label, zone)
    if not EARLIEST < origin < LATEST:
        if not (named and not named[1] and 0 < origin < 86400):
            return named and named[0]
        day = datetime.fromtimestamp(named[0], zone).replace(hour=0, tzinfo=UTC)  # the file has only the time of day
        origin += day.timestamp()
    written = datetime.fromtimestamp(origin, UTC).replace(tzinfo=UTC if has_zone else zone)
    with suppress(ValueError):  # 03/04/2026 in a file may be March or April; the name tells which
        exchanged = written.replace(month=written.day, day=written.month).timestamp()
        if named and abs(exchanged - named[0]) < 86400 < abs(written.timestamp() - named[0]):
            return exchanged
    return written.timestamp()
