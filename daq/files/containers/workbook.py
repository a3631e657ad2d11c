"""Workbooks (xlsx, xlsm, xlsb, xls and ods), through python-calamine. Each sheet becomes a table of text."""

import json
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from ....config import UserError
from ....config.text import listed
from ..scratch import FileLocation, Scratch
from . import sheets
from .limits import Allowance, LimitError, check_zip

MOST_CELLS = 20_000_000  # from A1 to the last cell of each sheet; a sheet of Excel's full length and 19 columns
MOST_MEMORY = 2 << 30  # bytes; the library takes about 80 for a cell
MOST_SECONDS = 600  # of converting, which takes about 3 for a million cells
_ADVICE = "save the sheet that you need as CSV"


def _convert(source: FileLocation, scratch: Scratch, sheet: str | None) -> None:
    arguments = [source.path, scratch.folder, MOST_CELLS, MOST_MEMORY, *filter(None, [sheet])]
    command = [sys.executable, "-P", sheets.__file__, *map(str, arguments)]
    quiet = subprocess.DEVNULL
    deadline = time.monotonic() + MOST_SECONDS
    with psutil.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        family: list[psutil.Process] = [process]
        try:
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children()]  # on Windows, a virtual environment's Python is a launcher
                    if sum(member.memory_info().rss for member in family) > MOST_MEMORY:
                        return
                if time.monotonic() > deadline:
                    raise LimitError(f"{source.label}: it was not read within {MOST_SECONDS} s; {_ADVICE}")
                time.sleep(0.02)
        finally:
            for member in family if process.poll() is None else ():
                with suppress(psutil.Error):
                    member.kill()


def unpack_sheets(
    source: FileLocation, is_zip: bool, sheet: str | None, allowance: Allowance
) -> list[tuple[str, FileLocation]]:
    """Return the name of each sheet, or of the one asked for, and its cells as UTF-8 with tabs."""
    if is_zip:
        check_zip(source, allowance)
    scratch = Scratch()
    _convert(source, scratch, sheet)
    try:
        answer = json.loads((scratch.folder / "answer").read_bytes())
    except (OSError, ValueError):
        raise LimitError(
            f"{source.label}: it is damaged, or is past the limit of {MOST_MEMORY >> 30} GB of memory; {_ADVICE}"
        ) from None
    if (error := answer.get("error", "")).startswith(sheets.TOO_MANY_CELLS):
        raise LimitError(f"{source.label}: its sheets span more than the limit of {MOST_CELLS:,} cells; {_ADVICE}")
    if error:
        raise UserError(f"{source.label}: the workbook is damaged or locked ({' '.join(error.split())}); {_ADVICE}")
    if sheet is not None and sheet.casefold() not in map(str.casefold, answer["sheets"]):
        raise UserError(f'{source.label}: [file] sheet: there is no "{sheet}" among {listed(answer["sheets"])}')
    allowance.count(len(names := answer["written"]))
    labels = [f"{source.label}: {name}" if len(names) > 1 else source.label for name in names]
    return [
        (name, FileLocation(scratch.new_path(), label, "", scratch)) for name, label in zip(names, labels, strict=True)
    ]
