"""The names under which dropped files are kept. Whatever a browser sends, each is a plain name within one folder."""

import fnmatch
import re
import unicodedata
from collections.abc import Collection
from pathlib import PurePosixPath

from ...survey.periods import LEADING_DATE

LONGEST = 100  # bytes, which leaves room in Windows' paths
_UNFIT = '<>:"|?*~' + ",;[]"  # to Windows, and in a table's list or pattern of files
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")  # to Windows, in any folder


def plain_name(name: str) -> str:
    """Return a safe name, changed little so that its cable still finds it. A folder's name comes before a _.

    What cannot becomes a #, because S1_.csv would pass for a record of S1.
    """
    kept = re.sub(r"[/\\]", "_", unicodedata.normalize("NFC", name))
    kept = "".join(sign if sign.isprintable() and sign not in _UNFIT else "#" for sign in re.sub(r"\s", " ", kept))
    kept = kept.strip(" .") or "record"
    stem, ending = _split(kept)
    kept = stem.encode()[: LONGEST - len(ending.encode())].decode(errors="ignore").rstrip(" .") + ending
    return f"_{kept}" if _DEVICES.match(unicodedata.normalize("NFKC", kept)) else kept


def _split(name: str) -> tuple[str, str]:
    ending = re.search(r"(\.[A-Za-z]\w{0,5})?\.\w{1,6}$", name)
    return (name[: ending.start()], ending[0]) if ending else (name, "")


def free_name(name: str, taken: Collection[str]) -> str:
    """Return S1 (2).csv, if there is an S1.csv. Case does not part two names on Windows or macOS."""
    stem, ending = _split(name)
    used = {other.casefold() for other in taken}
    number = 1
    while name.casefold() in used:
        name = f"{stem} ({(number := number + 1)}){ending}"
    return name


def is_kept_as(name: str, kept: str) -> bool:
    """Return whether `free_name` may have made the one from the other."""
    stem, ending = map(re.escape, _split(name.casefold()))
    return bool(re.fullmatch(rf"{stem}( \(\d+\))?{ending}", kept.casefold()))


def stem_of(file: str) -> str:
    return _split(file)[0]


def cable_name(file: str) -> str:
    """Return the name of a cable that is known only by its record: N4 of N4_2026-03-01.csv."""
    stem = stem_of(file)
    dated = LEADING_DATE.match(stem)
    undated = stem[dated.end() :] if dated else re.sub(rf"[-_ ]+{LEADING_DATE.pattern}$", "", f"{stem} ").strip()
    return (undated or stem)[:60]


def kept_names(cell: str, records: Collection[str]) -> str:
    """Return a table's cell of files, with each name as it is kept here. It can name nothing outside the folder."""
    by_case = {name.casefold(): name for name in records}
    if own := by_case.get(plain_name(cell).casefold()):
        return own
    found = []
    for part in filter(None, map(str.strip, re.split("[;,|]", cell.replace("\\", "/")))):
        last = PurePosixPath(part).name
        same = by_case.get(plain_name(part).casefold()) or by_case.get(plain_name(last).casefold())
        matching = [name for name in sorted(records) if fnmatch.fnmatchcase(name.casefold(), last.casefold())]
        found += [same] if same else matching or [plain_name(last)]
    return "; ".join(found) or plain_name(cell)
