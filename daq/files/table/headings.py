"""Which of the lines above the samples hold the columns' names and units."""

import re
from collections.abc import Collection, Sequence

from ..columns.names import (
    has_time_word,
    is_names_label,
    is_step_name,
    is_time_name,
    is_units_label,
    simplified,
    split_heading,
)
from ..columns.settings import is_rate_key
from ..columns.units import clean_unit, is_unit
from .cells import kind_of
from .header import stated_in
from .lines import LayoutError, Row, is_comment, split

_SETTING = re.compile(r"[^=]+=.*|[^:]+: .*")


def _cells(line: str, separator: str, width: int) -> Row:
    if is_comment(line) and not line.startswith(f"#{separator.strip() or ','}"):  # "#" may name a column
        line = line.lstrip().lstrip("#%/!")
    elif separator != ";":
        line = line.removeprefix(";")
    if (keyword := re.match(r"\s*([^:=,;\t]{1,20})[:=] *(?=[^\s,;])", line)) and _is_label(keyword[1]):
        line = line[keyword.end() :]
    cells = split(line, separator)
    if separator == " " and len(cells) != width:
        attached = re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
        cells = attached if len(attached) == width else re.split(r"\s{2,}|\t", line.strip())
    # Undo what keeps exported text from becoming a formula.
    return [cell[1:] if re.match(r"'[-=+@]", cell) else cell for cell in cells]


def _is_label(cell: str) -> bool:
    """Return whether it is a word that says what its row holds."""
    return is_names_label(cell) or is_units_label(cell)


def _is_units_row(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    return 2 * sum(clean_unit(cell) != cell or is_unit(cell) for cell in cells) >= len(cells) > 0


def _under_groups(upper: Row, lower: Row) -> Row | None:
    """Give values the name of the sensor that stands over their own "time" and "value"."""
    times = [at for at, cell in enumerate(lower) if is_time_name(split_heading(cell)[0])]
    groups = [upper[at] if at < len(upper) else "" for at in times]
    if len(times) < 2 or times[0] or not all(groups) or len(set(groups)) < len(groups) or len({*lower}) == len(lower):
        return None
    names = list(lower)
    for group, start, stop in zip(groups, times, [*times[1:], len(lower)], strict=True):
        if not {*upper[start:stop]} <= {group, ""}:
            return None
        values = [at for at in range(start + 1, stop) if lower[at]]
        for at in values:
            name, unit = split_heading(lower[at])
            names[at] = (group if len(values) == 1 else f"{group}/{name}") + f" [{unit}]" * bool(unit)
    return names


def find_headings(
    lines: Sequence[str], separator: str, row: Row, starts_with_text: bool, wanted: Collection[str]
) -> tuple[Row, Row]:
    """Return the rows of names and of units among the lines above `row`, the first row of data."""
    needed = max(at for at, cell in enumerate(row) if cell) + 1
    known = {simplified(name) for name in wanted}
    rows = [_cells(line, separator, len(row)) for line in lines]
    labels = [""] * len(rows)
    for at, cells in enumerate(rows):
        filled = max((place for place, cell in enumerate(cells) if cell), default=-1) + 1
        has_extra = filled == needed + 1 > len(row)
        if filled > 1 and (has_extra and (cells[0].endswith(":") or is_time_name(split_heading(cells[1])[0]))):
            labels[at], rows[at] = cells[0], cells[1:]
        elif filled > 1 and _is_label(cells[0]) and (has_extra or (separator != " " and not starts_with_text)):
            # It stands before the first column, or in place of that column's heading.
            labels[at] = cells[0]
            rows[at] = cells[1:] if has_extra else ["", *cells[1:]]

    def is_units(at: int) -> bool:
        return is_units_label(labels[at]) or _is_units_row([a for a, b in zip(rows[at], row, strict=False) if b])

    def clues(at: int) -> int:
        names = [split_heading(cell)[0] for cell in rows[at]]
        timed = any(is_step_name(name) or (is_time_name(name) and not is_unit(name)) or name == "t" for name in names)
        timed = (timed or is_names_label(labels[at])) and not is_settings(at)
        return timed + 2 * len(known.intersection(map(simplified, names + rows[at])))

    def is_settings(at: int) -> bool:
        first, *rest = [cell for cell in rows[at] if cell] or [""]
        if all(map(_SETTING.fullmatch, (first, *rest))) or (separator == " " and stated_in(lines[at], " ")):
            return True
        return bool(rest) and is_rate_key(first) and bool(re.match(r"(.*[:=])?\s*\d", rest[0]))

    def fits(at: int) -> bool:
        cells = rows[at]
        if len(cells) < needed or (separator == " " and len(cells) != len(row)) or not any(cells):
            return False
        plain = not is_comment(lines[at]) or (at == len(lines) - 1 and separator != " " and len(row) > 1)
        plain = plain and 2 * sum(map(bool, cells)) >= needed and not is_settings(at)
        return plain or clues(at) > 0 or is_units(at)

    def rank(at: int) -> tuple[int, ...]:
        cells = [cell for cell in rows[at] if cell]
        is_wordy = sum(kind_of(cell) == "text" for cell in cells) > len(cells) / 2
        is_full = is_wordy and len(set(cells)) == len(cells) >= needed
        is_over_units = is_wordy and at + 1 < len(rows) and is_units(at + 1)
        return clues(at), not is_units(at), is_over_units and (is_full or any(map(has_time_word, cells))), at

    fitting = [at for at in range(len(rows)) if fits(at)]
    if not fitting:
        last = next((at for at in reversed(range(len(rows))) if any(rows[at])), None)
        if last is not None and separator == "," and 1 < len(rows[last]) < needed and "." not in "".join(row):
            raise LayoutError(
                f"the heading has {len(rows[last])} columns and the rows have {needed}, as if commas marked decimals "
                "too; save it with semicolons or decimal points"
            )
        return [], []
    best = max(fitting, key=rank)
    # A second heading, like "No., Time, V" under "Number, Date&Time, CH1", is the row of units.
    if is_units(best) and best - 1 in fitting and clues(best) == 1 and any(map(has_time_word, rows[best - 1])):
        best -= 1
    for upper in (best, best - 1):
        if 0 <= upper < len(rows) - 1 and (names := _under_groups(rows[upper], rows[upper + 1])):
            best = upper + 1
            rows[upper + 1] = names
            break
    units = next((rows[at] for at in fitting if at > best and is_units(at)), [])
    return rows[best], units or next((rows[at] for at in fitting if at < best and is_units_label(labels[at])), [])
