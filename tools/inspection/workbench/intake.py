"""What becomes of a dropped file: it is a record, the table, an earlier survey or corrections."""

from dataclasses import dataclass, replace
from pathlib import Path

from ....config import UserError
from ....config.loading.cable_table import NoHeadingsError
from ...present.report.fingerprint import digest_of
from ..record.corrections import FILE_NAME, Corrections
from ..survey.cables import NOT_RECORDS
from ..survey.earlier import read_earlier
from ..survey.table.headings import how_understood
from ..survey.table.reader import CableTable, read_cables
from .names import free_name, is_kept_as, plain_name
from .work import Work

LARGEST_FILE = 1 << 30
MOST_BYTES = 20 << 30
MOST_FILES = 2000
LARGEST_TABLE = 2 << 20  # bytes
_LARGEST_UNANNOUNCED = 256 << 10  # a larger file is not searched for headings, unless it is said to be the table
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
LIMITS = f"Up to {MOST_FILES:,} files of {LARGEST_FILE >> 30} GB each, and {MOST_BYTES >> 30} GB in all."


@dataclass(frozen=True)
class Upload:
    """`draft` holds the bytes. `role` is record, table, earlier, corrections or none."""

    name: str
    draft: Path
    role: str
    table: CableTable | None = None
    remark: str = ""


def room_for(work: Work, role: str) -> int:
    """Return the most bytes that the next file may have."""
    if role in ("table", "earlier"):
        return LARGEST_TABLE
    names = work.record_names
    if len(names) >= MOST_FILES:
        return 0
    return max(min(LARGEST_FILE, MOST_BYTES - sum((work.records / name).stat().st_size for name in names)), 0)


def examine(sent_name: str, draft: Path, role: str) -> Upload:
    """Find a file's role, changing nothing. A `role` is given if the person chose one."""
    name = plain_name(sent_name)
    size = draft.stat().st_size
    try:
        if name.casefold().startswith(FILE_NAME.removesuffix(".json")) and size <= 10 * LARGEST_TABLE:
            Corrections.read(draft)
            return Upload(name, draft, "corrections")
        if role == "earlier":
            read_earlier(draft)
            return Upload(name, draft, role)
        if role == "table":
            return Upload(name, draft, role, read_cables(draft))
        if Path(name).suffix.lower() in NOT_RECORDS:
            return Upload(name, draft, "none")
        if Path(name).suffix.lower() in _TABLES and size <= _LARGEST_UNANNOUNCED:
            return _table_or_record(Upload(name, draft, "record"))
        return Upload(name, draft, "record")
    except UserError as error:
        raise UserError(str(error).replace(str(draft), name)) from None


def _table_or_record(arrival: Upload) -> Upload:
    try:
        table = read_cables(arrival.draft)
    except NoHeadingsError:
        return arrival
    except UserError as error:
        words = str(error).replace(str(arrival.draft), arrival.name)
        return replace(arrival, remark=f"It is no table: {words}.")
    if {"repeat_sd", "format"} <= {column.heading for column in table.columns}:
        read_earlier(arrival.draft)
        return replace(arrival, role="earlier")
    describes_cables = {"length", "mass_per_length", "target_tension"} & {column.key for column in table.columns}
    return replace(arrival, role="table", table=table) if describes_cables else arrival


def understood(table: CableTable) -> list[str]:
    columns = [column._replace(key=None) if column.key == "setup" else column for column in table.columns]
    return [f"“{column.heading}” {how_understood(column)}." for column in columns]


def take(work: Work, arrival: Upload) -> tuple[str | None, list[str]]:
    """Keep an upload. Return the name under which a new record is kept, and what to tell the person."""
    name = arrival.name
    if arrival.table:
        work.take_table(arrival.table)
        return None, [f"{name} gave {len(arrival.table.rows)} lines of the table.", *understood(arrival.table)]
    if arrival.role == "corrections":
        work.correct(work.corrections | Corrections.read(arrival.draft))
        return None, [f"The corrections in {name} were added."]
    if arrival.role == "earlier":
        arrival.draft.replace(work.earlier_file)
        work.take_earlier(name)
        return None, [f"{name} is the earlier survey."]
    if arrival.role == "none":
        return None, [f"{name} is no record, and was left out."]
    names = work.record_names
    kept = free_name(name, [*names, FILE_NAME])
    alike = [work.records / other for other in names if is_kept_as(name, other)]
    if alike and digest_of(arrival.draft) in map(digest_of, alike):
        return None, [f"{name} is here already."]
    arrival.draft.replace(work.records / kept)
    work.touch()
    renamed = [f"There is another {name}, so this one is kept as {kept}."] * (kept != name)
    return kept, [*renamed, *filter(None, [arrival.remark])]
