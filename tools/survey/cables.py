"""From a row of a survey's table to a setup and a record."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ...config import Setup, UserError, parse_setup
from ...config.reading.bridge import CABLE_COLUMNS, with_own
from ...config.reading.cable_table import Row
from ...config.reading.loading import tables_of
from ...config.schema.acquisition.file import File
from ...config.schema.channel import DIMENSIONS
from ...daq.files.choosing import find_column
from ...daq.files.model.units import size_of, standard_unit
from ...daq.files.opening import open_file
from ...daq.files.timing.pairing import Clocks
from ...stream.recording.archive import numbered_files

_OF_CHANNEL = ("position", "column", "unit")
COLUMNS = (*CABLE_COLUMNS, *_OF_CHANNEL, "file", "setup", "rate")
_NOT_RECORDS = (".toml", ".html", ".pdf", ".jpg", ".jpeg", ".png", ".docx", ".md", ".tdms_index")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PACKED = (".gz", ".bz2", ".xz", ".zip")


def record_files(folder: Path, others: Collection[Path]) -> list[Path]:
    """What may be records in the folder. `others` are the survey's own tables and outputs."""
    if not folder.is_dir():
        raise UserError(f"{folder}: there is no such folder; name the one that holds the records")
    taken = {other.resolve() for other in others}
    return [
        file
        for file in sorted(folder.iterdir())
        if file.is_file()
        and not file.name.startswith((".", "~$"))  # the second is Excel's lock file
        and file.suffix.lower() not in _NOT_RECORDS
        and file.resolve() not in taken
    ]


def find_record(
    row: Row, folder: Path, files: Collection[Path], names: Collection[str], recorded_name: str | None = None
) -> Path:
    """A wrong record would give a confident wrong tension, so a doubtful match is refused.

    The folder itself stands for the recordings in it, where the cable may have another `recorded_name`.
    """
    if "file" in row.cells:
        return folder / row.cells["file"].replace("\\", "/")
    name = row.cells["name"]
    recordings = {file for _, file in numbered_files(folder)}
    exact = [file for file in files if _stem(file).casefold() == name.casefold()]
    longer = [other for other in names if len(other) > len(name)]
    begun = [
        file
        for file in files
        if is_named_after(file, name)
        and file not in recordings
        and not any(is_named_after(file, other) for other in longer)
    ]
    recorded = [folder] if numbered_files(folder, recorded_name or name) else []
    # A workbook beside another record is more likely notes on it.
    found = _no_workbooks(exact) or [*_no_workbooks(begun), *recorded] or exact or begun
    if len(found) == 1:
        return found[0]
    if found:
        raise UserError(f'{", ".join(file.name for file in found[:4])} all fit its name; choose one in a "file" column')
    raise UserError('there is no record named after it; give its record in a "file" column')


def _no_workbooks(files: Collection[Path]) -> list[Path]:
    return [file for file in files if file.suffix.lower() not in _WORKBOOKS]


def _stem(file: Path) -> str:
    """S1 in S1.csv.gz, but S1.2 in S1.2.zip."""
    inner = Path(file.stem)
    return inner.stem if file.suffix.lower() in _PACKED and inner.suffix[1:2].isalpha() else file.stem


def is_named_after(file: Path, name: str) -> bool:
    """S1_north and "S1 2026-03-01" are of S1. S12 is not, and nor is S1-2, which may be a cable of its own."""
    return bool(re.fullmatch(rf"{re.escape(name)}([ _].*|-\d{{4}}.*)?", _stem(file), re.IGNORECASE))


def setup_of(
    row: Row, table: Path, shared: Path | None, record: Path | None, recorded_name: str | None = None
) -> Setup:
    """The row's cells go before its own setup file, or the one that all rows share."""
    own = row.values({*COLUMNS} - {"file", "setup"})
    path = table.parent / row.cells["setup"] if "setup" in row.cells else shared
    tables = tables_of(path, row.cells["name"]) if path else {}
    if "channel" not in tables:
        tables["channel"] = [_only_channel(record, recorded_name or row.cells["name"], row.values(_OF_CHANNEL))]
    elif isinstance(tables["channel"], list) and len(tables["channel"]) > 1 and (keys := own.keys() & _OF_CHANNEL):
        raise UserError(f'"{min(keys)}" is for a setup with one channel; give this cable a "setup" of its own')
    tables = with_own(tables, own)
    for key in ("length", "mass_per_length"):
        if key not in tables["cable"]:
            raise UserError(f'it has no {key}; give that in a column "{key}"')
    # How a simulator or a shaker would be run has no bearing on a record, and may not suit this cable.
    kept = {
        key: value for key, value in tables.items() if key not in ("simulator", "drive", "faults", "expect", "alarms")
    }
    return parse_setup(kept, f"line {row.line} of {table.name}", path and path.absolute().parent)


def _only_channel(record: Path | None, name: str, own: Mapping[str, Any]) -> dict[str, Any]:
    """With no setup, a record is one sensor's. Its scale does not matter, as only frequencies are read from it."""
    channel = {"name": "a1", "kind": "acceleration", "unit": "m/s^2"}
    if record is None:
        return channel | dict(own)
    file = open_file(record, File(), [str(own.get("column", ""))], name)
    columns = [find_column(file, own["column"], "column", name)] if "column" in own else Clocks(file).signals
    if len(columns) != 1:
        listing = ", ".join(column.name or str(column.number) for column in columns[:8])
        raise file.error(f'it holds {len(columns)} signals ({listing}); name one in a "column" column, or give --setup')
    column = columns[0]
    channel |= {"name": column.name[:60].strip() or "a1", "column": column.number}
    for kind in ("acceleration", "velocity", "displacement"):
        if column.unit and size_of(column.unit, DIMENSIONS[kind]):
            return channel | {"kind": kind, "unit": standard_unit(column.unit)} | dict(own)
    return channel | dict(own)
