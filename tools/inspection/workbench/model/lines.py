"""Changes to a survey's lines: typed cells, a whole table, and which cable a line is."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count

from msgspec.structs import replace

from .....config import UserError
from .....config.loading.cable_table import TableRow
from .....config.schema.cable import OF_A_CALIBRATION
from ...survey.table.cells import former_names, names_no_record
from ...survey.table.headings import OF_A_RECORD, OF_A_SURVEY
from ...survey.table.known_force import parted
from ...survey.table.reader import CableTable
from .bridge import LONGEST_CELL, GivenRecord, SavedBridge, SavedSurvey, TableLine
from .cells import KEYS, Cells, cells_of
from .records import with_free_records_given
from .table import ALL_RECORDINGS
from .typed import shows_decimal_comma, understood


def _identified(bridge: SavedBridge, survey: SavedSurvey, names: Mapping[int, Sequence[str]]) -> SavedSurvey:
    """Return the survey in which each line with no past is the cable that other surveys know by one of its `names`."""
    elsewhere = list(bridge.lines_elsewhere(survey))
    with_past = {line.cable for line in elsewhere}
    by_name = {line.name: line.cable for line in reversed(elsewhere) if line.name}
    taken = {line.cable for line in survey.lines}
    changed = []
    for line in survey.lines:
        known = (by_name[name] for name in names.get(line.id, ()) if name in by_name)
        cable = next((cable for cable in known if cable not in taken), None)
        if cable and line.cable not in with_past:
            taken.add(cable)
            changed.append(replace(line, cable=cable))
    return survey.with_lines(changed)


def settled(bridge: SavedBridge, survey: SavedSurvey, names: Mapping[int, Sequence[str]]) -> SavedBridge:
    """Return the bridge in which the lines that have these new names have found their cables and their records."""
    survey = _identified(bridge, survey, names)
    return bridge.with_survey(with_free_records_given(bridge, survey, names))


def _with_cells(line: TableLine, cells: Cells, reading: int | None) -> TableLine:
    """Return the line with new cells. Where it has several readings, what speaks of a record goes to one of them."""
    is_one_of_several = reading is not None and len(line.readings) - len(line.promised) > 1
    own = {key: cell for key, cell in cells.items() if key in OF_A_RECORD and is_one_of_several}
    shared = {key: cell for key, cell in cells.items() if key not in own}
    if "length" in cells and cells["length"] != line.cells.get("length"):
        shared = dict.fromkeys(OF_A_CALIBRATION, "") | shared
    moved = {key: line.cells[key] for key in own if key in line.cells}  # or it could not be cleared for just one
    readings = []
    for at, each in enumerate(line.readings):
        kept = moved | {key: cell for key, cell in each.cells.items() if key not in shared}
        readings.append(replace(each, cells=_filled(kept | own if at == reading else kept)))
    cells = _filled(line.cells | shared | dict.fromkeys(moved, ""))
    left = (each for each in readings if each.record or each.cells.keys() & {"file", "frequencies"})
    return TableLine(line.id, line.cable, cells, tuple(left))


def _filled(cells: Cells) -> Cells:
    return {key: cell for key, cell in cells.items() if cell}


def edited(
    bridge: SavedBridge, survey: SavedSurvey, changes: Iterable[tuple[int, Mapping[str, str], int | None]]
) -> SavedBridge:
    """Apply changes: each a line's id or 0 for a new one, what was typed, and the reading in view. "" clears a cell."""
    lines, ids = {line.id: line for line in survey.lines}, count(bridge.last_id + 1)
    names: dict[int, list[str]] = {}
    for line_id, typed, reading in changes:
        if unknown := typed.keys() - set(KEYS):
            raise UserError(f'the table has no column "{min(unknown)}"')
        if line_id and line_id not in lines:
            raise UserError("that line is no longer in the table")
        line = lines[line_id] if line_id else TableLine(new := next(ids), new, {})
        if any(shows_decimal_comma(key, text) for key, text in typed.items()):
            bridge = replace(bridge, decimal=",")
        cells: Cells = {}
        for key, text in parted(typed).items():
            cells[key] = understood(key, text, bridge.decimal, line.cells | cells)
        if "file" in cells:
            promise = cells.pop("file")
            line = replace(line, readings=(GivenRecord(None, {"file": promise}),) if promise else ())
            names[line.id] = [line.name]
        if cells.get("name", line.name) != line.name:
            names[line.id] = [cells["name"]]
        lines[line.id] = _with_cells(line, cells, reading)
    counts = Counter(line.name for line in lines.values())
    if twice := [lines[each].name for each in names if lines[each].name and counts[lines[each].name] > 1]:
        raise UserError(f"there is a cable {twice[0]} already; for a second record of it, give that record to it")
    return settled(bridge, survey.with_lines(lines.values()), names)


def merged(rows: Sequence[Cells]) -> list[tuple[Cells, tuple[GivenRecord, ...]]]:
    """Return the cells and readings of one cable from its rows. Rows that disagree stay apart, to be mended."""
    of_readings = {*OF_A_RECORD, "temperature"} if len(rows) > 1 else {"file"}
    shared: Cells = {}
    for cells in rows:
        own = {key: cell for key, cell in cells.items() if key not in of_readings and key != "note"}
        is_reading = len(rows) == 1 or cells.keys() & {"file", "frequencies"}
        if not is_reading or any(shared.setdefault(key, cell) != cell for key, cell in own.items()):
            return [each for row in rows for each in merged([row])]
    shared["note"] = "; ".join(dict.fromkeys(cells["note"] for cells in rows if "note" in cells))
    readings = (GivenRecord(None, {key: cell for key, cell in cells.items() if key in of_readings}) for cells in rows)
    return [(_filled(shared), tuple(reading for reading in readings if reading.cells))]


def with_table(bridge: SavedBridge, survey: SavedSurvey, table: CableTable, is_own: bool = False) -> SavedBridge:
    """Return the bridge with a table's lines in place of those of the same cables, keeping what it has no column for.

    The survey's `is_own` table numbers its lines, and lists them all.
    """
    groups = defaultdict(list)
    for row in table.rows:
        groups[row.cells.get("name") or id(row)].append(row)
    left = {line.id: line for line in survey.lines if is_own or not line.is_stand_in}
    by_name = {line.name: line.id for line in reversed(left.values()) if line.name}
    by_number = {str(line_id): line_id for line_id in left if is_own}
    claimed = {by_name.get(name) for row in table.rows for name in former_names(row)}
    claimed |= {by_number.get(row.cells.get("taut_line", "")) for row in table.rows}
    columns = {column.key for column in table.columns}
    lines, names, ids = [], {}, count(bridge.last_id + 1)
    for rows in groups.values():
        first = rows[0]
        name = first.cells.get("name", "")
        known = [by_number.get(first.cells.get("taut_line", "")), *map(by_name.get, former_names(first))]
        known += [by_name.get(name)] if by_name.get(name) not in claimed else []
        each_row = [_cells_in(row) for row in rows]
        for cells, readings in merged(each_row):
            old = next((left.pop(each) for each in known if each in left), None) or TableLine(new := next(ids), new, {})
            line = _with_cells(old, {key: "" for key in KEYS if key in columns - {"file"}} | cells, None)
            is_said = readings or names_no_record(first)
            lines.append(replace(line, readings=readings) if is_said else line)
            if not names_no_record(first):
                names[line.id] = [*former_names(first), name]
    particulars = {key: words[:LONGEST_CELL] for key, words in table.particulars.items()}
    dated = {"date": survey.particulars["date"]} if "date" in survey.particulars and not is_own else {}
    bridge = replace(bridge, name=particulars.pop("bridge", bridge.name), decimal=_decimal_of(table) or bridge.decimal)
    if left and not is_own:
        lines += left.values()
        places = {line.id: at for at, line in enumerate(survey.lines)}
        if all(line.id in places for line in lines):  # a table of only some of the cables does not reorder them
            lines.sort(key=lambda line: places[line.id])
    survey = replace(survey, lines=(), particulars=survey.particulars | particulars | dated, has_table=True)
    return settled(bridge, survey.with_lines(lines), names)


def _cells_in(row: TableRow) -> Cells:
    """Return a row's cells, with its file only if that names one."""
    names_file = not names_no_record(row) and row.cells.get("file") != ALL_RECORDINGS
    return {key: cell for key, cell in cells_of(row).items() if key != "file" or names_file}


def _decimal_of(table: CableTable) -> str | None:
    return "," if any(row.decimal == "," for row in table.rows) else None


def identified_as(bridge: SavedBridge, line_id: int, cable: int) -> SavedBridge:
    """Return the bridge in which a line is another cable of the earlier surveys; with 0, one that they never had.

    Its lines in later surveys go with it.
    """
    survey, line = bridge.line(line_id)
    onward = (survey, *bridge.others(survey)[1])
    if any(other.cable == cable != line.cable for each in onward for other in each.lines):
        raise UserError("another line is that cable already; remove that line first")
    bridge = replace(bridge, last_id=bridge.last_id + 1)
    number = cable or bridge.last_id
    for each in onward:
        moved = (replace(other, cable=number) for other in each.lines if other.cable == line.cable)
        bridge = bridge.with_survey(each.with_lines(moved))
    return bridge


def described_alike(bridge: SavedBridge, line_id: int) -> SavedBridge:
    """Return the bridge in which every survey describes a cable as this line does, each under its own name."""
    _, line = bridge.line(line_id)
    for survey in bridge.own_surveys:
        changed = []
        for other in (other for other in survey.lines if other.cable == line.cable):
            own = {key: cell for key, cell in other.cells.items() if key in ("name", *OF_A_RECORD, *OF_A_SURVEY)}
            changed.append(replace(other, cells=line.description | own))
        bridge = bridge.with_survey(survey.with_lines(changed))
    return bridge
