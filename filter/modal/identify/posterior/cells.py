"""The posterior of EI, ξ and a cable's unknowns, from numbered resonances, as a sum of normal distributions.

The prior is cut into cells. In each, Gauss–Newton steps find the best point, about which the model is linear, so that
the cell's weight follows in closed form for every level of the model's error. A long curved ridge (one mode, unknown
ends) is a row of cells, and gets its true width (docs/method.md, equation 15).
"""

import math
from typing import NamedTuple

import numpy as np

from ....method import Array, Indices, Mask
from ....model.model import CableModel
from ....model.series import LOG_XI_SD, LOG_XI_STEP, LOG_XIS, loosened, series_of
from ....model.unknowns import STIFFNESS
from ... import parameters as tuned
from .comparison import LOG_EI, LOG_XI, Comparison
from .errors import FREQUENCY

KNOWN_EI_SD, FLAT_SD = 1e-4, 30.0  # of a parameter that is given, and of one whose prior is weighed in afterwards
ROUGH_START = 0.004  # how closely the table of series is trusted, in ln frequency
LONGEST_STEP = 0.3  # in a parameter, over which the model is still about linear
MOST_WORK = 1200  # cells times modes

WELL_WITHIN = 3  # a cell's width over a deviation of ξ that lies in it alone
ROUGHLY_NEGLIGIBLE = 3 * tuned.NEGLIGIBLE  # by the table of series
MOST_STEPS = 8
SETTLED, SHARPEST = 0.3, 1e3  # a step in cells times the same in deviations, and the most of the latter that count


class Cells(NamedTuple):
    centre: Array  # [cell, parameter], of its prior
    sd: Array
    log_weight: Array
    point: Array  # about which the model is linear
    unknowns: Indices  # a number that cells with the same unknowns share

    def only(self, keep: Mask | Indices) -> "Cells":
        return self._make(part[keep] for part in self)


class Posterior(NamedTuple):
    """[cell, hypothesis of the model's error, …]"""

    cells: Cells
    misfit: Array  # [cell, measurement], at its point
    slopes: Array  # [cell, measurement, parameter]
    log_weight: Array
    mean: Array
    covariance: Array


def log_tension(cable: CableModel, points: Array) -> Array:
    """Of twins, the mean."""
    return points[..., LOG_EI] + 2 * (points[..., LOG_XI] - math.log(cable.length))


def _solve(cable: CableModel, cells: Cells, misfit: Array, slopes: Array, whitening: Array, bias: Array) -> Posterior:
    """Apply Bayes' rule to a linear model, with normal errors whose mean under each hypothesis is `bias`."""
    count, rows, width = slopes.shape
    away = cells.centre - cells.point
    stiffness = cells.sd**-2
    joined = np.concatenate([slopes, misfit[:, :, None]], axis=2).transpose(1, 0, 2).reshape(rows, -1)
    white = (whitening @ joined).reshape(-1, rows, count, width + 1).transpose(2, 0, 1, 3)
    white[..., -1] -= np.einsum("hij,hj->hi", whitening, bias)
    products = white.swapaxes(2, 3) @ white
    information = products[..., :-1, :-1] + (stiffness[:, :, None] * np.eye(width))[:, None]
    covariance = np.linalg.inv(information).astype(float)
    step = (covariance @ (products[..., :-1, -1] + (stiffness * away)[:, None])[..., None])[..., 0]
    squares = np.sum((white[..., -1] - (white[..., :-1] @ step[..., None])[..., 0]) ** 2, axis=2)
    squares += np.sum(stiffness[:, None] * (step - away[:, None]) ** 2, axis=2)
    mean = cells.point[:, None] + step
    volume = np.linalg.slogdet(information)[1] - 2 * np.log(np.einsum("hii->hi", whitening)).sum(axis=1)
    weight = (cells.log_weight - np.log(cells.sd).sum(axis=1))[:, None] - 0.5 * (squares + volume)
    bounded = np.clip(mean, -150, 150)
    weight += cable.log_prior(np.exp(log_tension(cable, bounded)), np.exp(bounded[..., LOG_EI]))
    return Posterior(cells, misfit, slopes, np.nan_to_num(weight, nan=-np.inf), mean, covariance)


def _starts(comparison: Comparison, sag: Array) -> Cells:
    """The cells in which the frequencies could fit, by the table of series."""
    cable = comparison.cable
    is_frequency = comparison.kind == FREQUENCY
    table = series_of(cable)
    at = comparison.orders - 1
    variance = np.diag(comparison.noise + comparison.known_error)[is_frequency] + ROUGH_START**2
    variance += sag**2 * bool(cable.axial_stiffness)  # which the table leaves out
    misfit = comparison.measured[is_frequency] - table.log_omega[:, at]
    log_ei = np.full(len(misfit), math.log(cable.known_ei)) if cable.known_ei else 2 * np.median(misfit, axis=1)
    centre = np.column_stack([log_ei, table.centres])
    sd = np.tile(np.append(KNOWN_EI_SD if cable.known_ei else FLAT_SD, table.sd), (len(centre), 1))
    cells = Cells(centre, sd, table.log_weight, centre, np.arange(len(centre)) // len(LOG_XIS))
    slopes = np.concatenate([np.full((*misfit.shape, 1), 0.5), table.slopes[:, at]], axis=2)
    rough = _solve(
        cable, cells, misfit - log_ei[:, None] / 2, slopes, np.diag(variance**-0.5)[None], 0 * variance[None]
    )
    weight = rough.log_weight[:, 0]
    xi_sd = np.sqrt(rough.covariance[:, 0, LOG_XI, LOG_XI])
    cells = cells._replace(point=centre + np.clip(rough.mean[:, 0] - centre, -2 * sd, 2 * sd))
    # Where ξ is well within one cell, its neighbours would only close in on the same point.
    best = np.argmax(weight.reshape(-1, len(LOG_XIS)), axis=1) + np.arange(0, len(weight), len(LOG_XIS))
    sharp = best[xi_sd[best] < LOG_XI_SD / WELL_WITHIN]
    keep = ~np.isin(cells.unknowns, cells.unknowns[sharp])
    keep[sharp], sd[sharp, LOG_XI] = True, FLAT_SD
    log_weight = table.log_weight.copy()
    log_weight[sharp] += math.log(FLAT_SD * math.sqrt(2 * math.pi) / LOG_XI_STEP)
    ranked = np.argsort(-np.where(keep, weight, -np.inf))[: max(MOST_WORK // len(at), 16)]
    ranked = ranked[keep[ranked] & (weight[ranked] > weight[ranked[0]] - ROUGHLY_NEGLIGIBLE)]
    return _without_known_stiffnesses(cable, cells._replace(log_weight=log_weight).only(ranked))


def _without_known_stiffnesses(cable: CableModel, cells: Cells) -> Cells:
    """The table takes every support's stiffness as unknown. Cells that differ only in a known one become one."""
    columns = [2 + i for i, unknown in enumerate(loosened(cable).unknowns) if unknown is STIFFNESS]
    known = [column for column, (_, stiffness) in zip(columns, cable.single_supports, strict=True) if stiffness]
    if not known:
        return cells
    centre, sd, point = (np.delete(part, known, axis=1) for part in (cells.centre, cells.sd, cells.point))
    unknowns = np.unique(centre[:, 1:] * (np.arange(centre.shape[1] - 1) > 0), axis=0, return_inverse=True)[1].ravel()
    first = np.unique(np.column_stack([unknowns, centre[:, LOG_XI]]), axis=0, return_index=True)[1]
    own = -0.5 * np.sum(centre[:, 2:] ** 2 / np.maximum(1 - sd[:, 2:] ** 2, 1e-9), axis=1)
    flat = np.where(sd[:, LOG_XI] == FLAT_SD, math.log(FLAT_SD * math.sqrt(2 * math.pi) / LOG_XI_STEP), 0.0)
    return Cells(centre, sd, own + flat, point, unknowns).only(first)


def _weighed(comparison: Comparison, cells: Cells, misfit: Array, slopes: Array) -> Posterior:
    found = _solve(comparison.cable, cells, misfit, slopes, comparison.whitening(), comparison.errors.mean)
    return found._replace(log_weight=found.log_weight + comparison.errors.log_share)


def _settle(comparison: Comparison, cells: Cells) -> Posterior:
    """Move each cell's point to its best, dropping the cells that have no chance."""
    misfit, slopes = comparison.linearise(cells.point)
    for turn in range(MOST_STEPS):
        found = _weighed(comparison, cells, misfit, slopes)
        weight = found.log_weight.max(axis=1)
        each = np.arange(len(misfit))
        level = found.log_weight.argmax(axis=1)
        step, covariance = found.mean[each, level] - cells.point, found.covariance[each, level]
        keep = weight > weight.max() - tuned.NEGLIGIBLE * (2 if turn == 0 else 1)
        # A step that is short beside a cell is as good as linear, unless the data are far sharper still.
        reach = np.abs(step[:, 1:] / np.minimum(cells.sd[:, 1:], 1.0).clip(max=LONGEST_STEP)).max(axis=1)
        sharpness = np.sqrt(np.einsum("ci,cij,cj->c", step, np.linalg.inv(covariance), step))
        moving = keep & (reach * np.minimum(sharpness, SHARPEST) > SETTLED)
        if not moving.any() or turn == MOST_STEPS - 1:
            break
        point = cells.point + step * (moving / np.maximum(reach / 2, 1.0))[:, None]
        point[:, LOG_XI] = np.clip(point[:, LOG_XI], LOG_XIS[0] - 1, LOG_XIS[-1] + 1)
        misfit[moving], slopes[moving] = comparison.linearise(point[moving])
        cells = cells._replace(point=point).only(keep)
        misfit = misfit[keep]
        slopes = slopes[keep]
    return found  # pyright: ignore[reportPossiblyUnboundVariable]


def _strays(comparison: Comparison, found: Posterior) -> tuple[list[int], list[float]]:
    """The few modes that are likelier to be astray than the rest are to scatter so, and by how much."""
    cell = int(np.argmax(found.log_weight.max(axis=1)))
    slopes = found.slopes[cell]
    count = len(comparison.modes)
    misfits = (
        found.misfit[cell] - slopes @ (found.cells.centre[cell] - found.cells.point[cell]) - comparison.errors.mean
    )
    inverses = comparison.precisions()
    pulls = inverses @ slopes
    inverses -= pulls @ found.covariance[cell] @ pulls.swapaxes(1, 2)
    best = -math.inf
    strays = ([], [])
    for inverse, misfit, weight in zip(inverses, misfits, found.log_weight[cell], strict=True):
        chosen, sizes = [], []
        for _ in range((count + 1) // 5):
            pull = (inverse @ misfit)[:count]
            held = np.maximum(np.diag(inverse)[:count], 1e-9)
            sd = np.maximum(np.abs(pull / held), tuned.STRAY_SD)
            gain = 0.5 * (pull**2 / (held + sd**-2) - np.log1p(held * sd**2)) + math.log(tuned.STRAY_SHARE)
            if gain[worst := int(np.argmax(gain))] < 0:
                break
            inverse -= np.outer(inverse[worst], inverse[worst]) / (held[worst] + sd[worst] ** -2)
            weight = weight + gain[worst]
            chosen = [*chosen, worst]
            sizes = [*sizes, float(sd[worst])]
        if weight > best:
            best = weight
            strays = (chosen, sizes)
    return strays


def posterior_of(comparison: Comparison, sag: Array) -> Posterior:
    """`sag` is about how far that raises each ln frequency. Loosens the comparison's stray modes on the way."""
    found = _settle(comparison, _starts(comparison, sag))
    strays, sizes = _strays(comparison, found)
    if strays:
        comparison.loosen(np.array(strays), np.array(sizes))
        found = _settle(comparison, _starts(comparison, sag))
    return found
