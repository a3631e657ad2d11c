"""Finding, from its first lines, how a text file is laid out."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...config.text import read_number
from ...config.units import DURATION, FREQUENCY
from .cells import kind_of
from .datafile import Column, Kind, StatedRate
from .headings import (
    clean_unit,
    is_rate_name,
    is_step_name,
    is_time_name,
    is_unit,
    simplified,
    size_of,
    split_heading,
)

COMMENT_MARKS = ("#", "%", "//", "!")
_NUMERAL = re.compile(r"\W*\d[\W\deETZ]*")
_VOTERS = 200  # lines that decide the separator and the kind of each column

Row = list[str]


class LayoutError(Exception):
    """The lines are no table, or can be read as more than one."""


@dataclass(frozen=True)
class Layout:
    separator: str  # a space stands for any run of blanks
    decimals: tuple[str, ...]  # of each column
    first_row: int  # lines before the first row of data
    columns: list[Column]


def split(line: str, separator: str) -> Row:
    if separator == " " and '"' not in line:
        return line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(COMMENT_MARKS) and not line.startswith("#N/A")


def is_toa5(lines: Sequence[str]) -> bool:
    """Campbell Scientific's loggers write four lines: the station, names, units, and how each value was made."""
    return next(line for line in lines if line.strip()).lstrip('" ').startswith("TOA5")


def _holds_data(row: Row) -> bool:
    kinds = Counter(map(kind_of, row))
    values = len(row) - kinds["text"] - kinds[None]
    return values > 0 and 2 * values >= kinds["text"]


def _find_separator(lines: Sequence[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return declared[1]
    voters = [line for line in lines if re.search(r"\d", line) and not is_comment(line)][-_VOTERS:]

    def mostly(votes: list[bool]) -> bool:
        return 2 * sum(votes) >= len(votes) and any(votes)

    for separator in ";\t|":
        rows = [split(line, separator) for line in voters]
        if mostly([len(row) > 1 and _holds_data(row) and not row[0].endswith(",") for row in rows]):
            return separator
    spaced = [split(line, " ") for line in voters]
    if mostly([len(row) > 1 and all(kind_of(cell) != "text" and cell[-1:] != "," for cell in row) for row in spaced]):
        # "2024-01-31 10:00:00,12" may be a date and a clock time, or a stamp and a value.
        return "," if mostly([len(row) == 2 and kind_of(row[0]) == "date" for row in spaced]) else " "
    if mostly([bool(re.fullmatch(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*", line)) for line in voters]):
        return _one_column_or_two(lines, voters)
    return "," if mostly(["," in line for line in voters]) else " "


def _one_column_or_two(lines: Sequence[str], voters: Sequence[str]) -> str:
    """Lines like "12,5" hold one number or two."""
    headings = [line for line in lines if line.strip() and not is_comment(line) and not _holds_data(split(line, ","))]
    if any("," in line for line in headings):
        return ","
    if headings or any(re.search(r"^\s*-0,|,0\d|[eE]", line) for line in voters):
        return ";"
    raise LayoutError(
        f'"{voters[-1].strip()}" may be two numbers, or one with a decimal comma; '
        'under [file] in the setup, give separator = "," or decimal = ","'
    )


def _find_decimals(rows: Sequence[Row], kinds: Sequence[Kind], separator: str) -> tuple[str, ...]:
    """A column that does not prove its own mark, as "1,234" does not, goes with the others."""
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


def _find_kinds(rows: Sequence[Row]) -> list[Kind]:
    voters = [row for row in rows[-3 * _VOTERS :] if _holds_data(row)][-_VOTERS:]
    if not voters:
        raise LayoutError("there are no rows of numbers in it")
    widths = Counter(len(row) for row in reversed(voters))
    width = widths.most_common(1)[0][0]
    voters = [row for row in voters if len(row) == width]
    return [_commonest_kind([row[at] for row in reversed(voters)]) for at in range(width)]


def _find_first_row(rows: Sequence[Row], kinds: Sequence[Kind]) -> int:
    def fits(row: Row) -> bool:
        found = [kind_of(cell) for cell in row]
        agrees = all(kind in (None, wanted) or wanted == "text" for kind, wanted in zip(found, kinds, strict=False))
        return agrees and len(row) >= filled and not any(row[len(kinds) :]) and _holds_data(row)

    # Trailing empty cells may be left off.
    filled = 1 + max(at for row in rows[-_VOTERS:] for at, cell in enumerate(row[: len(kinds)]) if cell)
    occupied = [at for at, row in enumerate(rows) if any(row)]
    for place, at in enumerate(occupied):
        following = [rows[other] for other in occupied[place + 1 : place + 5]]
        if fits(rows[at]) and 2 * sum(map(fits, following)) >= min(len(following) - 1, 3):
            break
    else:
        raise LayoutError("its rows have no common layout")
    # Rows with bad cells at the start are data too, to be counted as such.
    while place and len(row := rows[occupied[place - 1]]) == len(kinds) and _NUMERAL.fullmatch(row[0]):
        place -= 1
    # Data frames with no column names are saved with 0, 1, 2 as a heading.
    cells = [cell for cell in rows[occupied[place]] if cell]
    is_heading = cells == [str(n) for n in range(max(len(cells), 2))] and any("." in row[0] for row in following)
    return occupied[place + is_heading]


def _heading_cells(line: str, separator: str, width: int) -> Row:
    if is_comment(line) and not line.startswith(f"#{separator.strip() or ','}"):  # "#" may name a column
        line = line.lstrip().lstrip("#%/!")
    cells = split(line, separator)
    if separator == " " and len(cells) != width:
        attached = re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
        cells = attached if len(attached) == width else re.split(r"\s{2,}|\t", line.strip())
    # Undo what keeps exported text from becoming a formula.
    return [cell[1:] if re.match(r"'[-=+@]", cell) else cell for cell in cells]


def _is_units_row(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    return 2 * sum(clean_unit(cell) != cell or is_unit(cell) for cell in cells) >= len(cells) > 0


def _find_headings(lines: Sequence[str], separator: str, row: Row, wanted: Collection[str]) -> tuple[Row, Row]:
    """The rows of names and of units among the lines above the first row of data."""
    needed = max(at for at, cell in enumerate(row) if cell) + 1
    known = {simplified(name) for name in wanted}
    rows = [_heading_cells(line, separator, len(row)) for line in lines]

    def clues(cells: Row) -> int:
        names = [split_heading(cell)[0] for cell in cells]
        timed = any(is_step_name(name) or (is_time_name(name) and not is_unit(name)) or name == "t" for name in names)
        return timed + 2 * len(known.intersection(map(simplified, names + cells)))

    def fits(at: int) -> bool:
        cells = rows[at]
        if len(cells) < needed or (separator == " " and len(cells) != len(row)) or not any(cells):
            return False
        plain = not is_comment(lines[at]) or (at == len(lines) - 1 and separator != " " and len(row) > 1)
        return (plain and 2 * sum(map(bool, cells)) >= needed) or clues(cells) > 0 or _is_units_row(cells)

    fitting = [at for at in range(len(rows)) if fits(at)]
    if not fitting:
        last = next((cells for cells in reversed(rows) if any(cells)), [])
        if separator == "," and 1 < len(last) < needed and not any("." in cell for cell in row):
            raise LayoutError(
                f"the heading has {len(last)} columns and the rows have {needed}, as if commas marked decimals too; "
                "save it with semicolons or decimal points"
            )
        return [], []
    best = max(fitting, key=lambda at: (clues(rows[at]), not _is_units_row(rows[at]), at))
    units = next((rows[at] for at in fitting if at > best and _is_units_row(rows[at])), [])
    return rows[best], units


def _stated_rate(lines: Sequence[str]) -> StatedRate | None:
    """The rate in a line such as "Sampling rate: 256 Hz". It must have its unit, and must not be contradicted."""
    rates = set()
    for line in lines:
        words = re.sub(r'[\s"]+', " ", line[:200]).strip(" #%/!,;")
        if match := re.fullmatch(r"([^\d:=,;]+?) ?[:=,; ] ?(\d{1,9}(?:\.\d{1,20})?)[ ,;]*([^\d ,;]*)", words):
            name, unit = split_heading(match[1])
            value, unit = float(match[2]), match[3] or unit
            if is_rate_name(name) and (size := size_of(unit, FREQUENCY)):
                rates.add(value * size)
            elif is_step_name(name) and value and (size := size_of(unit, DURATION)):
                rates.add(1 / (value * size))
    return StatedRate(min(rates)) if rates and 0 < max(rates) <= 1.001 * min(rates) else None


def _name_columns(names: Row, units: Row, kinds: Sequence[Kind], rate: StatedRate | None) -> list[Column]:
    columns = []
    for at, kind in enumerate(kinds):
        heading = names[at] if at < len(names) else ""
        unit = clean_unit(units[at]) if at < len(units) else None
        name, own_unit = split_heading(heading)
        columns.append(Column(at + 1, name, unit or own_unit, (heading,), kind, rate=rate, is_signal=kind == "number"))
    return columns


def find_layout(lines: Sequence[str], separator: str | None, decimal: str | None, wanted: Collection[str]) -> Layout:
    """`separator` and `decimal` are found where None. `wanted` are names that the heading probably holds."""
    if not any(line.strip() for line in lines):
        raise LayoutError("the file is empty")
    if separator is None:
        try:
            separator = _find_separator(lines)
        except LayoutError:
            if decimal is None:
                raise
            separator = ";" if decimal == "," else ","
    rows = [[] if is_comment(line) else split(line, separator) for line in lines]
    kinds = _find_kinds(rows)
    first = _find_first_row(rows, kinds)
    above, data = lines[:first], rows[first:]
    if is_toa5(lines) and len(header := [row for row in rows[:first] if any(row)]) >= 4:
        names, units = header[-3:-1]
    else:
        names, units = _find_headings(above, separator, data[0], wanted)
    voters = data[:_VOTERS] + data[-_VOTERS:]
    decimals = (decimal,) * len(kinds) if decimal else _find_decimals(voters, kinds, separator)
    return Layout(separator, decimals, first, _name_columns(names, units, kinds, _stated_rate(above)))
