"""The cells that hold more than a key of the setup: fittings, typed frequencies, temperature, and ends in words."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

from .....config import UserError
from .....config.loading.bridge import CABLE_COLUMNS
from .....config.loading.cable_table import TableRow
from .....config.tables.units import powers_of
from .....config.units import GRAVITY, STIFFNESS, to_si
from ...record.frequencies import read_frequencies, read_orders
from .headings import MODES, MOST_OF_A_KIND

_NOTHING = ("", "-", "–", "—", "none", "no", "n/a")
_ENDS = {"fixed": "clamped", "hinged": "pinned", "simply supported": "pinned"}
_SIZES = {"support": "stiffness", "weight": "mass", "spacer": ""}
_IN_WORDS = re.compile(r"(support|weight|spacer)\s+(?:of\s+)?(?:(.+?)\s+)?at\s+(.+)", re.IGNORECASE)
_TO_ANOTHER = re.compile(r"spacer\s+at\s+(.+?)\s+to\s+a\s+cable\s+of\s+(.+?)\s+at\s+(.+)", re.IGNORECASE)
_EXAMPLE = '"support at 1.8 m; weight of 45 kg at 30 m; spacer at 60 m"'


def filled_cell(row: TableRow, key: str) -> str:
    """Return a cell, or nothing for a dash or the like."""
    return "" if row.cells.get(key, "").casefold() in _NOTHING else row.cells[key]


def names_no_record(row: TableRow) -> bool:
    """Return whether the cell for the file says that there is none, as a dash does."""
    return "file" in row.cells and not filled_cell(row, "file")


def former_names(row: TableRow) -> list[str]:
    return [name.strip() for name in filled_cell(row, "former_name").split(";") if name.strip()]


def _items(cell: str) -> list[str]:
    return [item.strip() for item in re.split(r";|,\s+|\s+and\s+|(?<![eE])\+", cell) if item.strip()]


def _fitting(row: TableRow, kind: str, place: tuple[str, str], size: tuple[str, str]) -> dict[str, Any]:
    """Return a fitting's keys. `place` and `size` are each some text and the key of its column."""
    fitting = {"position": row.amount_in(*place)}
    if size[0] and size[0].casefold() != "unknown stiffness":
        fitting[_SIZES[kind] or "size"] = row.amount_in(*size)
    elif kind == "weight":
        raise UserError(f'the weight at {place[0]} has no mass; give that in a column "Weight mass (kg)"')
    return fitting


def has_unread_fittings(row: TableRow) -> bool:
    """Return whether the cell describes hardware, such as "open socket", and places nothing along the cable."""
    cell = filled_cell(row, "fittings")
    return bool(cell) and not re.search(r"(?i)\bat\b|@|support|weight|spacer", cell)


def fittings_of(row: TableRow) -> dict[str, list[dict[str, Any]]]:
    """Return the row's fittings as [cable] would have them."""
    found = defaultdict(list)
    for item in () if has_unread_fittings(row) else _items(filled_cell(row, "fittings")):
        if match := _TO_ANOTHER.fullmatch(item):
            amounts = (row.amount_in(words, "fittings") for words in match.groups())
            found["spacer"].append(dict(zip(("position", "other_length", "other_position"), amounts, strict=True)))
            continue
        if not (match := _IN_WORDS.fullmatch(item)):
            raise UserError(f'the fitting "{item}" is not understood; write fittings like {_EXAMPLE}')
        kind = match[1].lower()
        found[kind].append(_fitting(row, kind, (match[3], "fittings"), (match[2] or "", "fittings")))
    for kind, size in _SIZES.items():
        for number in range(1, MOST_OF_A_KIND + 1):
            place_key, size_key = f"{kind}_position_{number}", f"{kind}_{size}_{number}"
            places, sizes = _items(filled_cell(row, place_key)), _items(filled_cell(row, size_key))
            if sizes and (not places or len(sizes) not in (1, len(places))):
                raise UserError(f"give a position for each {kind}, and one {size} for all or for each")
            for place, amount in zip(places, sizes * len(places) or [""] * len(places), strict=False):
                found[kind].append(_fitting(row, kind, (place, place_key), (amount, size_key)))
    return dict(found)


def cable_keys(row: TableRow) -> dict[str, Any]:
    """Return the row's keys of [cable]."""
    keys = row.values(CABLE_COLUMNS)
    if not filled_cell(row, "type"):
        keys.pop("type", None)
    if "ends" in keys:
        words = re.split(r"\s*(?:[,;/–-]|\band\b)\s*", keys["ends"].casefold().replace("simply-", "simply "))
        keys["ends"] = ", ".join(_ENDS.get(word, word) for word in words)
    weight = keys.get("mass_per_length")
    if isinstance(weight, str) and powers_of(weight.partition(" ")[2]) == STIFFNESS.powers:  # as kN/m
        keys["mass_per_length"] = f"{to_si(weight, STIFFNESS) / GRAVITY!r} kg/m"
    return keys | fittings_of(row)


class Typed(NamedTuple):
    frequencies: list[float]
    deviations: list[float]
    orders: list[int] | None


def has_frequencies(row: TableRow) -> bool:
    return any(filled_cell(row, key) for key in row.cells if key == "frequencies" or key in MODES)


def typed_frequencies(row: TableRow) -> Typed:
    """Return the frequencies of a list in one cell, or of a column for each mode."""
    if not (listed := filled_cell(row, "frequencies")):
        keys = [key for key in MODES if filled_cell(row, key)]
        listed, orders = " ".join(row.cells[key] for key in keys), " ".join(key[1:] for key in keys)
    else:
        keys = ["frequencies"]
        orders = filled_cell(row, "orders")
    if any(row.units.get(key, "").casefold() not in ("", "hz") for key in keys):
        raise UserError("give the frequencies in Hz")
    if "." not in listed and (re.search(r"\d[;\s]+\d", listed) or listed.count(",") == 1) and ", " not in listed:
        listed = listed.replace(",", ".")  # decimal commas
    try:
        hertz, deviations = read_frequencies(listed)
        numbers = read_orders(orders, len(hertz)) if orders else None
    except UserError as error:
        raise UserError(str(error).replace("--", "")) from None
    # A spreadsheet drops the zeros at the end of a number, so the others in the row tell how finely it was read.
    return Typed(hertz, deviations if keys == ["frequencies"] else [min(deviations)] * len(hertz), numbers)
