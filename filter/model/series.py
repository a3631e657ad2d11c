"""Every series of modes that a cable could have, up to a common factor: a table over ξ and the unknowns."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..method import Array
from .model import HIGHEST_ORDER, CableModel
from .unknowns import OVERLAP, cell_counts, cells_of

LOG_XI_STEP = 0.3  # within a step, the squared frequencies are linear in T and EI to about 0.01%
LOG_XIS = np.arange(math.log(0.4), math.log(1.5e4), LOG_XI_STEP)  # from a slack bar to a long, fine wire
LOG_XI_SD = OVERLAP * LOG_XI_STEP
DIFFERENCE = 1e-4  # the step that slopes are taken over


class Series(NamedTuple):
    """A row for each cell of the unknowns and each ξ, which runs fastest. Frequencies are those of EI = 1."""

    centres: Array  # [row, (ln ξ, unknowns…)]
    sd: Array  # of those within a cell
    log_weight: Array  # prior of the row's unknowns, times its step in ln ξ
    log_omega: Array  # [row, order − 1]
    slopes: Array  # of log_omega: [row, order − 1, (ln ξ, unknowns…)]
    damping: Array


def loosened(cable: CableModel) -> CableModel:
    """Without what depends on the size of the tension, rather than on ξ: sag, and stiffnesses that are known."""
    return replace(cable, axial_stiffness=None, supports=tuple((x, known and 0.0) for x, known in cable.supports))


def _in_proportion(cable: CableModel) -> CableModel:
    """Of unit length and mass, so that the stays of a bridge share one table."""
    unit = cable.scaled(1 / cable.length)
    whole = cable.mass * cable.length
    return CableModel(
        1.0, 1.0, cable.ends, False, unit.damper_position, unit.supports,
        tuple((x, mass / whole) for x, mass in unit.weights), unit.spacers,
        None, 0.0, None, None, None, tuple(x and round(x, 4) for x in unit.positions),
        fineness=cable.fineness, other_cable=unit.other_cable,
        unweighed=tuple((x, mass / whole) for x, mass in unit.unweighed),
    )  # fmt: skip


def _mode_count(cable: CableModel) -> int:
    return min(HIGHEST_ORDER, cable.highest_order + 8 * cable.cables)


@lru_cache(maxsize=32)
def _frequencies(cable: CableModel, counts: tuple[int, ...]) -> Series:
    cells = cells_of(counts)
    count = _mode_count(cable)
    centres = np.column_stack([np.tile(LOG_XIS, len(cells.centres)), np.repeat(cells.centres, len(LOG_XIS), axis=0)])
    width = centres.shape[1]
    cases = (centres[:, None] + DIFFERENCE * np.eye(width + 1, width, -1)).reshape(-1, width)
    modes = cable.modes(np.exp(cases[:, 0]), np.ones(len(cases)), cases[:, 1:], count, alike=width + 1)
    log_omega = np.log(modes.omega).reshape(len(centres), width + 1, count)
    slopes = (log_omega[:, 1:] - log_omega[:, :1]).transpose(0, 2, 1) / DIFFERENCE
    return Series(
        centres,
        np.append(LOG_XI_SD, cells.sd),
        np.repeat(cells.log_weight, len(LOG_XIS)) + math.log(LOG_XI_STEP),
        log_omega[:, 0].copy(),
        slopes.copy(),
        modes.damping[:: width + 1].copy(),
    )


def _table(unit: CableModel) -> Series:
    """Degrees of fineness that give the same cells share a table."""
    return _frequencies(replace(unit, positions=(), fineness=0), cell_counts(unit.unknowns, unit.fineness))


@lru_cache(maxsize=256)
def _shapes(cable: CableModel) -> NDArray[np.float32]:
    centres = _table(cable).centres
    modes = cable.modes(np.exp(centres[:, 0]), np.ones(len(centres)), centres[:, 1:], _mode_count(cable))
    return modes.shapes.astype(np.float32)


def series_of(cable: CableModel) -> Series:
    """Return the table of the cable when it is `loosened`."""
    table = _table(_in_proportion(loosened(cable)))
    scale = -0.5 * math.log(cable.mass) - 2 * math.log(cable.length)
    return table._replace(log_omega=table.log_omega + scale)


def shapes_of(cable: CableModel) -> Array:
    """Return φ for each row of the table: [row, order − 1, channel]."""
    return _shapes(_in_proportion(loosened(cable))).astype(float)
