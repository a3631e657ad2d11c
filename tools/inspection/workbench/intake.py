"""What a dropped file is: a record, the table, an earlier survey or corrections."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from ....config import UserError
from ....config.loading.cable_table import NoHeadingsError
from ....config.schema.acquisition.file import File
from ....daq.files import NoRecordError
from ....daq.files.candidates import possible_signals
from ....daq.files.detection import open_file
from ...present.report.fingerprint import digest_of
from ..record.corrections import FILE_NAME, Corrections
from ..survey.cables import NOT_RECORDS
from ..survey.earlier import Earlier, read_earlier
from ..survey.table.headings import how_understood
from ..survey.table.reader import CableTable, SeveralSheetsError, read_cables
from .model.arrivals import Decision, Placement, UndecidedError
from .model.bridge import KeptFile
from .model.names import free_name, plain_name
from .model.surveys import with_results
from .outside import recorded_as
from .work import Work

LARGEST_FILE = 1 << 30
MOST_BYTES = 20 << 30
MOST_FILES = 2000
LARGEST_TABLE = 2 << 20  # bytes
_LARGEST_UNANNOUNCED = 256 << 10  # a larger file is not searched for headings, unless it is said to be the table
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OF_CABLES = {"length", "mass_per_length", "target_tension", "frequencies", "f1", "known_force"}
LIMITS = f"Up to {MOST_FILES:,} files of {LARGEST_FILE >> 30} GB each, and {MOST_BYTES >> 30} GB in a survey."


@dataclass(frozen=True)
class Upload:
    """`draft` holds the bytes. `role` is record, table, earlier, corrections or none."""

    file: KeptFile
    draft: Path
    role: str
    table: CableTable | None = None
    sheets: Sequence[str] = ()  # of a table, if one must be chosen
    results: dict[str, Earlier] | None = None
    remark: str = ""


def room_for(work: Work, survey_id: int, role: str, waiting: Sequence[Upload]) -> int:
    """Return the most bytes that the next file may have."""
    if role in ("table", "earlier"):
        return LARGEST_TABLE
    places = work.bridge.files
    paths = [work.folder / places[record.id] for record in work.bridge.survey(survey_id).records]
    paths += [upload.draft for upload in waiting]
    if len(paths) >= MOST_FILES:
        return 0
    return max(min(LARGEST_FILE, MOST_BYTES - sum(path.stat().st_size for path in paths if path.exists())), 0)


def examine(file_id: str, sent_name: str, draft: Path, role: str) -> Upload:
    """Find a file's role, changing nothing. A `role` is given if the person chose one."""
    name = plain_name(sent_name)
    size = draft.stat().st_size
    upload = Upload(KeptFile(file_id, name, digest_of(draft), recorded_as(draft, name)), draft, "record")
    try:
        if name.casefold().startswith(FILE_NAME.removesuffix(".json")) and size <= 10 * LARGEST_TABLE:
            Corrections.read(draft)
            return replace(upload, role="corrections")
        if role == "earlier":
            return replace(upload, role=role, results=read_earlier(draft))
        if role == "table":
            return replace(upload, role=role, table=read_cables(draft))
        if Path(name).suffix.lower() in NOT_RECORDS:
            return replace(upload, role="none", remark=f"{name} is not a record of vibration, and was left out.")
        is_small_table = Path(name).suffix.lower() in _TABLES and size <= _LARGEST_UNANNOUNCED
        upload = _table_or_record(upload) if is_small_table else upload
        return _record_or_not(upload) if upload.role == "record" and size <= LARGEST_TABLE else upload
    except SeveralSheetsError as error:
        return replace(upload, role="table", sheets=error.sheets)
    except UserError as error:
        raise UserError(str(error).replace(str(draft), name)) from None


def _table_or_record(upload: Upload) -> Upload:
    try:
        table = read_cables(upload.draft)
    except NoHeadingsError:
        return upload
    except SeveralSheetsError:
        raise
    except UserError as error:
        words = str(error).replace(str(upload.draft), upload.file.name)
        return replace(upload, remark=f"It is no table: {words}.")
    if table.is_of_results:
        return replace(upload, role="earlier", table=table, results=read_earlier(upload.draft))
    return replace(upload, role="table", table=table) if _OF_CABLES & {c.key for c in table.columns} else upload


def _record_or_not(upload: Upload) -> Upload:
    """Leave out a list or a note. A record with a fault is kept, and its cable tells of the fault."""
    try:
        possible_signals(open_file(upload.draft, File()))
    except NoRecordError as error:
        words = f"{upload.file.name} is not a record of vibration, and was left out: {error.reason}. {upload.remark}"
        return replace(upload, role="none", remark=words.rstrip())
    except UserError:
        pass
    return upload


def understood(table: CableTable) -> list[str]:
    columns = [column._replace(key=None) if column.key == "setup" else column for column in table.columns]
    if table.is_of_results:
        return table.notes
    return [*table.notes, *(f"“{column.heading}” {how_understood(column)}." for column in columns)]


def _table_of(upload: Upload, decision: Decision) -> CableTable | None:
    if upload.sheets and decision.sheet not in upload.sheets:
        raise UndecidedError(kind="sheet", file=upload.file.name, sheets=upload.sheets)
    return read_cables(upload.draft, decision.sheet) if upload.sheets else upload.table


def take(work: Work, survey_id: int, uploads: Sequence[Upload], decision: Decision) -> Placement:
    """Keep files that came together, as one change. Raise UndecidedError if a person must choose first."""
    placement = Placement(work.bridge, work.bridge.survey(survey_id).id)
    # An earlier survey's inputs serve where the cables have not been described yet.
    is_described = any(u.role == "table" for u in uploads) or any("length" in e.cells for e in placement.survey.lines)
    tables = []
    for upload in uploads:
        if (upload.role == "table" or not is_described) and (table := _table_of(upload, decision)):
            tables.append(table)
            placement.said += [f"{upload.file.name} gave {len(table.rows)} lines of the table.", *understood(table)]
        placement.said += filter(None, [upload.remark])
    records = []
    for upload in (upload for upload in uploads if upload.role == "record"):
        if name := work.put_back(upload.draft, upload.file.sha256):
            placement.said.append(f"{name} had been deleted or changed in the folder, and has been put back.")
        else:
            records.append(upload.file)
    placement.place(tables, records, decision)
    for upload in uploads:
        _take_beside(placement, upload)
    for upload in uploads:
        if upload.file.id in placement.bridge.files:
            upload.draft.replace(work.store / upload.file.id)
    what = uploads[0].file.name if len(uploads) == 1 else f"{len(uploads)} files"
    work.change(placement.bridge, f"adding {what}", placement.survey_id)
    return placement


def _take_beside(placement: Placement, upload: Upload) -> None:
    """Take what is neither a record nor the table."""
    bridge, survey, name = placement.bridge, placement.survey, upload.file.name
    others = [other.results for other in bridge.surveys if other.results]
    if upload.role == "corrections":
        entries = Corrections([*survey.corrections, *Corrections.read(upload.draft).entries]).entries
        placement.bridge = bridge.with_survey(msgspec.structs.replace(survey, corrections=entries))
        placement.said.append(f"The corrections in {name} were added.")
    elif upload.results and any(other.sha256 == upload.file.sha256 for other in others):
        placement.said.append(f"{name} is here already.")
    elif upload.results:
        file = msgspec.structs.replace(upload.file, name=free_name(f"earlier-{name}", [other.name for other in others]))
        placement.bridge = with_results(bridge, survey, file, name, upload.results)
        placement.said.append(f"The tensions in {name} were added as an earlier survey.")
