"""Finding, from its first lines, how a text file is laid out."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from ....config.tables.numbers import read_number
from ..columns.datafile import Column, Kind
from ..columns.names import has_time_word, is_step_name, is_units_label, split_heading
from ..columns.settings import is_rate_key, with_settings
from ..columns.units import clean_unit, is_unit
from .cells import first_midnight, kind_of, split_amount, states_zone
from .header import find_settings
from .headings import find_headings
from .lines import VOTERS, LayoutError, NoTableError, Row, find_separator, holds_data, is_comment, split

_NUMERAL = re.compile(r"\W*\d[\W\deETZ]*")
_UNIT_AFTER_NUMBER = re.compile(r"(?<=[\d.]) ?((?![eE][-+\d])[^\W\d_][^\s,;|\"]{0,11})(?=\s*(?:[,;|\t\"]|$))")
_MOST_SETTINGS_BESIDE = 100  # lines


@dataclass(frozen=True)
class Layout:
    separator: str  # a space stands for any run of blanks
    decimals: tuple[str, ...]  # of each column
    first_row: int  # lines before the first row of data
    columns: list[Column]
    cell_units: dict[int, str] = field(default_factory=dict)  # by place, where every cell ends in a unit
    is_ragged: bool = False  # the last columns have times of their own, and may end before the others
    has_blanks: bool = False  # many of its cells of samples are empty
    header: Sequence[str] = ()


def is_toa5(lines: Sequence[str]) -> bool:
    """Return whether the lines start as a Campbell logger's four do: station, names, units and processing."""
    return any(line.lstrip('" ').startswith("TOA5") for line in lines[:_MOST_SETTINGS_BESIDE])


def has_surplus(row: Row, width: int) -> bool:
    """Return whether a number lies beyond the last column, as in a broken row. A word there starts a remark."""
    return kind_of(next(filter(None, row[width:]), "")) not in (None, "text")


def _find_decimals(rows: Sequence[Row], kinds: Sequence[Kind], separator: str) -> tuple[str, ...]:
    """Find each column's decimal mark. One that does not prove its own, as "1,234", goes with the others."""
    columns = [[row[at] for row in rows if at < len(row) and kind == "number"] for at, kind in enumerate(kinds)]
    marked = [cell for cells in columns for cell in cells if "," in cell]
    if not marked:
        return (".",) * len(kinds)
    proofs = [
        Counter(
            mark
            for cell in cells
            for mark, other in (".,", ",.")
            if read_number(cell, mark) is not None and read_number(cell, other) is None
        )
        for cells in columns
    ]
    overall = sum(proofs, Counter[str]())
    if not overall and (separator != ";" or any("." in cell for cells in columns for cell in cells)):
        raise LayoutError(
            f'the comma in "{marked[0]}" may mark decimals or thousands; '
            'under [file] in the setup, give decimal = "," or decimal = "."'
        )
    return tuple((proof or overall or Counter(",")).most_common(1)[0][0] for proof in proofs)


def _commonest_kind(cells: Row) -> Kind:
    kinds: list[Kind] = [kind for cell in cells if (kind := kind_of(cell))]
    return Counter[Kind](kinds).most_common(1)[0][0] if kinds else "number"


def _width_with_several_clocks(rows: Sequence[Row]) -> int | None:
    """Return the width of a table whose heading has names for time with others between them."""
    for at, row in enumerate(rows[:VOTERS]):
        places = [place for place, cell in enumerate(row) if has_time_word(cell[:60])] if len(row) > 3 else []
        if len(places) > 1 and places[-1] - places[0] >= len(places) and not holds_data(row):
            filled = max(place for place, cell in enumerate(row) if cell) + 1
            below = [len(other) for other in rows[at : at + VOTERS] if sum(map(bool, other)) == filled]
            if len(below) > 8:
                return below[-1]
    return None


def _find_kinds(rows: Sequence[Row], width: int | None) -> list[Kind]:
    """Find each column's kind by a vote of the last rows, or of the first for a column that has ended by then."""
    voters = [row for row in rows[-3 * VOTERS :] if holds_data(row)][-VOTERS:]
    if not voters:
        raise NoTableError("there are no rows of numbers in it")
    width = width or Counter(len(row) for row in reversed(voters)).most_common(1)[0][0]
    voters = [row for row in voters if len(row) == width]
    columns = [[row[at] for row in reversed(voters) if row[at]] for at in range(width)]
    kinds: list[Kind] = [_commonest_kind(cells) for cells in columns]
    if ended := [at for at, cells in enumerate(columns) if not cells]:
        going = [at for at, cells in enumerate(columns) if cells]
        first = [
            row
            for row in rows[:VOTERS]
            if len(row) == width and holds_data(row) and all(kind_of(row[at]) == kinds[at] for at in going)
        ]
        for at in ended:
            cells = [row[at] for row in first if row[at]]
            # Settings beside the samples: a few words, and their values in the next column.
            is_value = at - 1 in ended and kinds[at - 1] == "text" and len(cells) < _MOST_SETTINGS_BESIDE
            kinds[at] = "text" if is_value else _commonest_kind(cells)
            if kinds[at] == "text" and not is_value and at + 1 not in ended and going and at < going[0]:
                kinds[at] = "number"  # its words are the keys of the header's lines
    return kinds


def _find_first_row(rows: Sequence[Row], kinds: Sequence[Kind]) -> int:
    def fits(row: Row) -> bool:
        found = [kind_of(cell) for cell in row]
        agrees = all(kind in (None, wanted) or wanted == "text" for kind, wanted in zip(found, kinds, strict=False))
        return agrees and len(row) >= filled and not has_surplus(row, len(kinds)) and holds_data(row[: len(kinds)])

    def is_damaged_data(row: Row) -> bool:
        """Return whether a row starts with a numeral, or has a number beside a word of the last rows."""
        cells = list(enumerate(zip(row, kinds, strict=True)))
        has_label = any(
            kind == "text" and cell and any(other[at : at + 1] == [cell] for other in rows[-VOTERS:])
            for at, (cell, kind) in cells
        )
        has_number = any(kind == kind_of(cell) == "number" for _, (cell, kind) in cells)
        return bool(_NUMERAL.fullmatch(row[0])) or (has_label and has_number)

    # Trailing empty cells may be left off.
    filled = 1 + max(at for row in rows[-VOTERS:] for at, cell in enumerate(row[: len(kinds)]) if cell)
    occupied = [at for at, row in enumerate(rows) if any(row)]
    for place, at in enumerate(occupied):
        following = [rows[other] for other in occupied[place + 1 : place + 5]]
        if fits(rows[at]) and 2 * sum(map(fits, following)) >= min(len(following) - 1, 3):
            break
    else:
        raise NoTableError("its rows have no common layout")
    # Rows with bad cells at the start are data too, to be counted as such.
    while place and len(row := rows[occupied[place - 1]]) == len(kinds) and is_damaged_data(row):
        place -= 1
    # Data frames with no column names are saved with 0, 1, 2 as a heading.
    cells = [cell for cell in rows[occupied[place]] if cell]
    is_heading = cells == [str(n) for n in range(max(len(cells), 2))] and any("." in row[0] for row in following)
    return occupied[place + is_heading]


def _without_cell_units(lines: Sequence[str]) -> list[str] | None:
    """Return the lines with bare numbers, if the last ones all have a unit after a number."""

    def bare(line: str) -> str:
        return _UNIT_AFTER_NUMBER.sub(lambda match: "" if is_unit(match[1]) and _ends_number(match) else match[0], line)

    last = [line for line in lines[-20:] if line.strip()]
    if sum(bare(line) != line for line in last) <= 0.7 * len(last):
        return None
    return list(map(bare, lines))


def _ends_number(match: re.Match[str]) -> bool:
    """Return whether the unit ends a number: the g of "0.5g" does, and that of "A5g" does not."""
    return bool(re.search(r'(^|[\s,;|"])[-+]?[\d.]+([eE][-+]?\d+)?$', match.string[: match.start()][-40:]))


def _units_in_cells(written: Sequence[Row], kinds: Sequence[Kind]) -> dict[int, str]:
    units = {}
    for at, kind in enumerate(kinds):
        found = Counter(split_amount(row[at])[1] for row in written if at < len(row) and row[at] and kind == "number")
        if found and (unit := found.most_common(1)[0][0]):
            units[at] = unit
    return units


def _unit_beside(data: Sequence[Row], names: Row, at: int) -> str | None:
    """Return the unit of a column whose neighbour says the same unit in every row."""
    cells = {row[at + 1] for row in data[-VOTERS:] if at + 1 < len(row)}
    is_headed = at + 1 >= len(names) or not names[at + 1] or is_units_label(names[at + 1])
    unit = cells.pop() if len(cells) == 1 and is_headed else ""
    return unit if is_unit(unit) and (len(unit) > 1 or unit in "sgV") else None


def _name_columns(
    names: Row, units: Row, kinds: Sequence[Kind], data: Sequence[Row], cell_units: dict[int, str]
) -> list[Column]:
    columns = []
    for at, kind in enumerate(kinds):
        heading = names[at] if at < len(names) else ""
        below = units[at] if at < len(units) else ""
        cells = (row[at] for row in data if at < len(row) and row[at])
        first = next(cells, "")
        name, own_unit = split_heading(heading)
        # A heading over no samples, with a number under it, is a setting.
        is_setting = kind_of(below) == "number"
        unit = cell_units.get(at) or (None if is_setting else clean_unit(below)) or own_unit
        if kind == "number" and kinds[at + 1 : at + 2] == ["text"]:
            unit = unit or _unit_beside(data, names, at)
        is_signal = kind == "number" and unit not in ("RN", "Sequence") and bool(first or (name and not is_setting))
        epoch = first_midnight(first) if kind == "date" else None
        example = next((cell for cell in (first, *cells) if kind_of(cell) == "text"), "") if kind == "text" else ""
        has_zone = kind in ("date", "clock") and states_zone(first, f"{heading} {below}")
        column = Column(at + 1, name, unit, (heading,), kind, epoch=epoch, has_zone=has_zone)
        wordings = len({row[at] for row in data if at < len(row)}) if kind == "text" else 0
        columns.append(replace(column, is_signal=is_signal, example=example, wordings=wordings))
    return columns


def find_layout(lines: Sequence[str], separator: str | None, decimal: str | None, wanted: Collection[str]) -> Layout:
    """Find the layout, with `separator` and `decimal` where None. `wanted` are names that it probably holds."""
    if not any(line.strip() for line in lines):
        raise LayoutError("the file is empty")
    bare = _without_cell_units(lines)
    if separator is None:
        try:
            separator = find_separator(bare or lines)
        except LayoutError:
            if decimal is None:
                raise
            separator = ";" if decimal == "," else ","
    if bare and len(lines) > 1 and separator == " " and len(split(bare[-2], " ")) != len(split(lines[-2], " ")):
        bare = None  # the units are columns of their own
    rows = [[] if is_comment(line) else split(line, separator) for line in bare or lines]
    ragged_width = _width_with_several_clocks(rows)
    kinds = _find_kinds(rows, ragged_width)
    first = _find_first_row(rows, kinds)
    above, data = lines[:first], rows[first:]
    if is_toa5(lines) and len(header := [row for row in rows[:first] if any(row)]) >= 4:
        names, units = header[-3:-1]
    else:
        row = data[0][: len(kinds)]
        if any(kind == "number" and cell for kind, cell in zip(kinds, row, strict=False)):  # a remark needs no name
            row = [cell if kind != "text" else "" for kind, cell in zip(kinds, row, strict=False)]
        names, units = find_headings(above, separator, row, kinds[0] == "text", wanted)
    voters = data[:VOTERS] + data[-VOTERS:]
    decimals = (decimal,) * len(kinds) if decimal else _find_decimals(voters, kinds, separator)
    cell_units = _units_in_cells([split(line, separator) for line in lines[first:][-VOTERS:]], kinds) if bare else {}
    columns = _name_columns(names, units, kinds, data, cell_units)
    beside = [
        [cell for at, cell in enumerate(row) if at >= len(kinds) or kinds[at] == "text"]
        for row in data[:_MOST_SETTINGS_BESIDE]
    ]
    for column in columns:  # a rate that is written again in every row
        cells = {"".join(row[column.number - 1 : column.number]) for row in voters} - {""}
        if len(cells) == 1 and is_rate_key(column.name) and not is_step_name(column.name):
            beside.append([names[column.number - 1], *cells])
    settings = find_settings(above, beside, separator, columns, Counter(decimals).most_common(1)[0][0])
    is_ragged = ragged_width is not None
    places = [column.number - 1 for column in columns if column.is_signal]
    has_blanks = is_ragged or sum(row[at : at + 1] == [""] for row in voters for at in places) > len(voters) / 20
    return Layout(
        separator, decimals, first, with_settings(columns, settings), cell_units, is_ragged, has_blanks, above
    )
