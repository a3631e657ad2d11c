"""Writes the sheets of a workbook as CSV: python sheets.py WORKBOOK FOLDER MOST_CELLS MOST_MEMORY [SHEET]

It runs as a process of its own, as the library holds a sheet's whole rectangle of cells in memory and ends its process
if it cannot. It leaves a JSON map in FOLDER/answer: the names of all `sheets`,
those `written` as 1, 2 and so on, and any `error`.
"""

import csv
import json
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

TOO_MANY_CELLS = "Cell limit"  # as the library starts to say of its own, higher limit


def _cell(value: object) -> object:
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, date):
        return f"{value.isoformat()}T00:00:00"
    return value.total_seconds() if isinstance(value, timedelta) else value


def convert(workbook: Path, folder: Path, most_cells: int, only: str | None) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with workbook.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    written: list[str] = []
    for name in names:
        if only is not None and only.casefold() != name.casefold():
            continue
        sheet = book.get_sheet_by_name(name)
        if sheet.start is None or sheet.end is None:
            continue
        if (most_cells := most_cells - (sheet.end[0] + 1) * (sheet.end[1] + 1)) < 0:
            return {"error": TOO_MANY_CELLS}
        written.append(name)
        with (folder / str(len(written))).open("w", encoding="utf-8", errors="replace", newline="") as file:
            # Empty columns on the left are kept, so that column C is column 3.
            rows = ([""] * (sheet.end[1] + 1 - len(row)) + list(map(_cell, row)) for row in sheet.iter_rows())
            csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)
    return {"sheets": names, "written": written}


def main(workbook: str, folder: str, most_cells: str, most_memory: str, only: str | None = None) -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError):  # the limit is lower already
            resource.setrlimit(resource.RLIMIT_AS, (int(most_memory), int(most_memory)))
    try:
        answer = convert(Path(workbook), Path(folder), int(most_cells), only)
    except BaseException as error:  # the library's panics are no Exception
        answer = {"error": str(error)[:120] or type(error).__name__}
    (Path(folder) / "answer").write_text(json.dumps(answer), encoding="ascii")


if __name__ == "__main__":
    main(*sys.argv[1:])
