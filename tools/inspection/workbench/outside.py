"""What people do in a bridge's folder with other programs: they edit its table, and put records in it."""

import hashlib
import re
import secrets
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from ....config.drafts import replacing
from ....stream.filenames import slug
from ....stream.recording.reader import name_in
from ...present.outputs import keep_aside
from ...present.report.fingerprint import digest_of
from ...present.wording import readable
from ..record.corrections import FILE_NAME, Corrections
from ..survey.outputs.sheets import Sheets
from .model.bridge import KeptFile, SavedBridge, SavedSurvey
from .model.cells import KEYS
from .model.records import with_free_records_given
from .model.table import NO_RECORD, TABLE_NAME, placed_rows, table_of

FOUND = "found"  # begins the id of a file that was not dropped, and so may be a person's only copy


class TableFile(Struct, frozen=True):
    """What is known of a survey's cables.xlsx."""

    sha256: str  # of the file, when it was last written or taken up
    content: str  # a digest of the cells that it then stood for
    is_ours: bool  # nobody else has saved it, so it may be replaced


def recorded_as(path: Path, name: str) -> str | None:
    """Return the cable, if a file of this name is one of a series of taut's own recordings."""
    match = re.fullmatch(r"(.+)-\d{6,}-\d{8}T\d{6}Z\.mcap", name)
    cable = match and name_in([path])
    return cable if match and cable and slug(cable) == match[1] else None


def with_files_found(bridge: SavedBridge, root: Path) -> SavedBridge:
    """Return the bridge with the records and the corrections that lie in its folders, whoever put them there."""
    for survey in bridge.own_surveys:
        folder = root / survey.folder / "records"
        known = {FILE_NAME, *(record.name for record in survey.records)}
        found = []
        for path in sorted(folder.glob("[!.]*")):
            if path.is_file() and path.name not in known:
                path = path if readable(path.name) == path.name else path.rename(path.with_name(readable(path.name)))
                found.append(
                    KeptFile(FOUND + secrets.token_hex(8), path.name, digest_of(path), recorded_as(path, path.name))
                )
        if (folder / FILE_NAME).exists():
            survey = replace(survey, corrections=Corrections.read(folder / FILE_NAME).entries)
        if found:
            survey = replace(survey, records=(*survey.records, *found))
            survey = with_free_records_given(bridge, survey, {line.id for line in survey.lines})
        bridge = bridge.with_survey(survey)
    return bridge


def table_cells(bridge: SavedBridge, survey: SavedSurvey) -> list[list[str]]:
    """Return the lines of a survey's cables.xlsx: its particulars, its headings and its rows."""
    rows = []
    for row, line, _ in placed_rows(survey):
        awaited = "; ".join(promise.cells["file"] for promise in line.promised if not line.is_measured)
        file = awaited if awaited and row.cells["file"] == NO_RECORD else row.cells["file"]
        rows.append(row.cells | {"file": file, "taut_line": str(line.id)})
    keys = [key for key in (*KEYS, "recorded_as", "taut_line") if key == "name" or any(key in row for row in rows)]
    titles = [[f"{key.capitalize()}: {words}"] for key, words in table_of(bridge, survey, Path()).particulars.items()]
    return [*titles, keys, *([row.get(key, "") for key in keys] for row in rows)]


def content_of(cells: list[list[str]]) -> str:
    return hashlib.sha256(msgspec.json.encode(cells)).hexdigest()


def as_workbook(cells: list[list[str]]) -> bytes:
    """Return the table for `taut survey`. It is no CSV, in which a name such as =1 could not stay as it is."""
    sheets = Sheets()
    sheet = sheets.book.add_worksheet("Cables")
    top = next(down for down, row in enumerate(cells) if row[0] == "name")
    for down, row in enumerate(cells):
        for across, cell in enumerate(row):
            sheets.put(sheet, down, across, cell, bold=down == top)
    sheet.set_column(0, len(cells[top]), 18)
    return sheets.close()


def write_table(root: Path, bridge: SavedBridge, survey: SavedSurvey, known: TableFile | None) -> TableFile:
    """Bring a survey's cables.xlsx up to date. One that somebody else has saved is kept under a dated name."""
    path, cells = root / survey.folder / TABLE_NAME, table_cells(bridge, survey)
    if known and known.content == content_of(cells) and path.exists():
        return known
    if path.exists() and not (known and known.is_ours and known.sha256 == digest_of(path)):
        keep_aside([path])
    with replacing(path) as draft:
        draft.write_bytes(as_workbook(cells))
    return TableFile(digest_of(path), content_of(cells), True)
