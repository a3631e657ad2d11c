"""The cells that give a cable's tension as a jack measured it."""

import re
from collections.abc import Mapping

from .....config import UserError
from .....config.loading.cable_table import TableRow
from .....config.tables.numbers import split_amount
from .....config.units import FORCE, to_share, to_si
from .....filter.modal.joint.known import KnownTension
from .cells import filled_cell

KNOWN_FORCE, ITS_TOLERANCE = KNOWN_KEYS = "known_force", "known_force_tolerance"
USUAL_TOLERANCE = 0.01  # one deviation, judged: a jack whose gauge has been calibrated
WIDEST_TOLERANCE = 0.2  # beyond this, a share was most likely written without its %


def parted(cells: Mapping[str, str], column_unit: str = "") -> dict[str, str]:
    """Return the cells with "3050 ± 30 kN" as a force and a tolerance, each with the unit."""
    parts = re.split(r"\s*(?:±|\+/?-)\s*", cells.get(KNOWN_FORCE, ""))
    if len(parts) != 2 or not ((force := split_amount(parts[0])) and (tolerance := split_amount(parts[1]))):
        return dict(cells)
    unit = force[1] or tolerance[1].removeprefix("%") or column_unit
    own = {KNOWN_FORCE: f"{force[0]} {unit}", ITS_TOLERANCE: f"{tolerance[0]} {tolerance[1] or unit or 'N'}"}
    return {**cells, **{key: cell.rstrip() for key, cell in own.items()}}


def force_in(row: TableRow, cell: str) -> float:
    try:
        force = to_si(row.amount_in(cell, KNOWN_FORCE), FORCE)
    except (UserError, ValueError) as error:
        raise UserError(f"the known force cannot be read: {str(error).removeprefix(f'{KNOWN_FORCE} ')}") from None
    if force <= 0:
        raise UserError("the known force must be above 0; leave its cell empty if there is none")
    return force


def known_force_of(row: TableRow) -> KnownTension | None:
    if not filled_cell(row, KNOWN_FORCE):
        return None
    cells = parted({key: filled_cell(row, key) for key in KNOWN_KEYS}, row.units.get(KNOWN_FORCE, ""))
    force = force_in(row, cells[KNOWN_FORCE])
    if not (written := cells[ITS_TOLERANCE]):
        return KnownTension(force, USUAL_TOLERANCE)
    try:
        share = to_share(row.amount_in(written, ITS_TOLERANCE), force, FORCE)
    except (UserError, ValueError):
        share = 0.0
    if not 0 < share < WIDEST_TOLERANCE:
        raise UserError(
            f'the tolerance of the known force, "{written}", must lie above 0 and below {WIDEST_TOLERANCE:.0%} of it; '
            'write one standard deviation, like "1%" or "30 kN"'
        )
    return KnownTension(force, share)
