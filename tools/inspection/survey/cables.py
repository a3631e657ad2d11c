"""From a row of a survey's table to a setup and a record."""

import fnmatch
import math
import os
import re
import unicodedata
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from ....config import Setup, UserError, parse_setup
from ....config.loading.bridge import with_own
from ....config.loading.cable_table import TableRow
from ....config.loading.setups import tables_of
from ....config.schema.cable import OF_A_CALIBRATION
from ....config.schema.channel import DIMENSIONS
from ....config.units import LENGTH, to_si
from ....stream.recording.archive import numbered_files
from ...present.wording import readable
from ..record.corrections import FILE_NAME
from ..record.signals import ANY_SENSOR, SENSOR_KEYS, Tables
from .errors import MissingKeyError
from .periods import LEADING_DATE
from .shared_setup import own_keys, owner_of, without_keys
from .table.cells import cable_keys, former_names, names_no_record

NOT_RECORDS = (".toml", ".html", ".pdf", ".jpg", ".jpeg", ".png", ".docx", ".md", ".tdms_index")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PACKED = (".gz", ".bz2", ".xz", ".zip")
# How a simulator or a shaker would be run has no bearing on a record, and may not suit this cable.
_UNUSED_TABLES = ("simulator", "drive", "faults", "expect", "alarms")


def record_files(folder: Path, others: Collection[Path]) -> list[Path]:
    """Return what may be records in the folder. `others` are the survey's own tables and outputs."""
    if not folder.is_dir():
        raise UserError(f"{folder}: there is no such folder; name the one that holds the records")
    taken = {other.resolve() for other in others}
    return [
        file
        for file in sorted(folder.iterdir())
        if file.is_file()
        and not file.name.startswith((".", "~$"))  # the second is Excel's lock file
        and file.suffix.lower() not in NOT_RECORDS
        and file.name != FILE_NAME
        and file.resolve() not in taken
    ]


def named_records(cell: str, folder: Path, files: Collection[Path]) -> list[Path]:
    """Return the records that a cell names. A name may lack its ending, differ in case, or be a pattern."""
    found = []
    cell = cell.replace("\\", "/")
    for name in [cell] if os.path.exists(folder / cell) else filter(None, map(str.strip, re.split("[;,|]", cell))):
        alike = [file for file in files if folded(name) in (folded(file.name), folded(_stem(file)))]
        matching = [file for file in files if fnmatch.fnmatchcase(folded(file.name), folded(name))]
        found += [folder / name] if os.path.exists(folder / name) else alike[:1] or matching or [folder / name]
    return list(dict.fromkeys(found))


def find_records(
    row: TableRow, folder: Path, files: Collection[Path], names: Collection[str], recorded_name: str | None = None
) -> list[Path]:
    """Return the records that the row names, or else those that are named after its cable; perhaps none.

    The folder itself stands for the recordings in it, where the cable may have another `recorded_name`.
    """
    if "file" in row.cells:
        return [] if names_no_record(row) else named_records(row.cells["file"], folder, files)
    name = row.cells["name"]
    exact = [file for file in files if folded(_stem(file)) == folded(name)]
    longer = [other for other in names if len(other) > len(name)]
    begun = [
        file
        for file in files
        if is_named_after(file, name)
        and not any(is_named_after(file, other) for other in longer)
        and not (file.suffix == ".mcap" and any(file == own for _, own in numbered_files(folder)))
    ]
    repeat = re.escape(folded(name)) + r"[ _]\(?\d{1,2}\)?"
    repeats = [file for file in begun if re.fullmatch(repeat, folded(_stem(file)))]
    is_recorded = any(file.suffix == ".mcap" for file in files) and numbered_files(folder, recorded_name or name)
    # A workbook beside another record is more likely notes on it.
    if own := _no_workbooks(exact):
        return own + _no_workbooks(repeats)
    return [*_no_workbooks(begun), *([folder] if is_recorded else [])] or exact or begun


def _no_workbooks(files: Collection[Path]) -> list[Path]:
    return [file for file in files if file.suffix.lower() not in _WORKBOOKS]


def _stem(file: Path) -> str:
    """Return S1 in S1.csv.gz, but S1.2 in S1.2.zip."""
    inner = Path(file.stem)
    return inner.stem if file.suffix.lower() in _PACKED and inner.suffix[1:2].isalpha() else file.stem


def folded(name: str) -> str:
    """Return a name as it is compared, whatever its case and however its accents are stored."""
    return unicodedata.normalize("NFC", readable(name)).casefold()


def _rest_after(file: Path, name: str) -> str | None:
    """Return what follows a cable's name in a file's, where a date may stand first; None if it is not there."""
    stem, name = _stem(file), folded(name)
    dated = LEADING_DATE.match(stem)
    stems = (folded(stem), folded(stem[dated.end() :])) if dated else (folded(stem),)
    return next((each.removeprefix(name) for each in stems if each.startswith(name)), None)


def is_named_after(file: Path, name: str) -> bool:
    """Return whether a file is the cable's: S1_north and "2026-03-01 S1" are S1's, but not S12 or S1-2."""
    rest = _rest_after(file, name)
    return rest is not None and bool(re.fullmatch(r"([ _].*|-(\d\d?[-.]){0,2}\d{4}.*)?", rest))


def _from_file(row: TableRow, path: Path, is_own: bool, length: object) -> Tables:
    """Return the tables of a setup file, less what holds only for another cable or for another length."""
    tables = tables_of(path, row.cells["name"])
    if not is_own and owner_of(tables) not in (row.cells["name"], *former_names(row)):
        return without_keys(tables, own_keys(tables, "length" in row.units))
    with suppress(KeyError, TypeError, ValueError):  # the check of the whole setup tells of a mistake
        if not math.isclose(to_si(length, LENGTH), to_si(tables["cable"]["length"], LENGTH)):
            return without_keys(tables, OF_A_CALIBRATION)
    return tables


def setup_of(
    row: TableRow,
    table: Path,
    shared: Path | None,
    signals: Callable[[Tables, Tables], Tables] | None = None,
    has_own_setup: bool = False,
) -> Setup:
    """Return a row's setup. Its cells go before the setup file that it names, or the one that all rows share.

    Where neither has channels, `signals` adds those of the record to the tables, given the row's keys for its sensor.
    With `has_own_setup`, no other cable names the same file.
    """
    own = cable_keys(row)
    sensor = row.values(SENSOR_KEYS)
    if sensor.get("kind") not in DIMENSIONS:  # a column of that name may as well tell the kind of cable
        sensor.pop("kind", None)
    own["name"] = own["name"].replace("/", "-")  # only a topic on the wire cannot hold one
    path = table.parent / row.cells["setup"] if "setup" in row.cells else shared
    tables = _from_file(row, path, has_own_setup, own.get("length")) if path else {}
    if "channel" not in tables and signals:
        tables = signals(tables, sensor)
        sensor = {}
    elif "channel" not in tables:
        tables = tables | ANY_SENSOR
        sensor = {}
    elif isinstance(tables["channel"], list) and len(tables["channel"]) > 1 and sensor:
        raise UserError(f'"{min(sensor)}" is for a setup with one channel; give this cable a "setup" of its own')
    tables = with_own(tables, own | sensor | row.values(["rate"]))
    for key, heading in (("length", "Length (m)"), ("mass_per_length", "Mass (kg/m)")):
        if key not in tables["cable"]:
            raise MissingKeyError(key.replace("_", " "), heading)
    kept = {key: value for key, value in tables.items() if key not in _UNUSED_TABLES}
    return parse_setup(kept, f"line {row.line} of {table.name}", path and path.absolute().parent)
