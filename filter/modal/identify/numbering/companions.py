"""Lines that come with a cable's modes but must not be fitted as them: the other plane's, and harmonics."""

import math

import numpy as np

from ....method import Array, Indices, Mask
from ....model.model import CableModel
from ... import parameters as tuned
from ..resonances.observed import Observed


def _pairs(seen: Observed, hums: Mask, reach: float) -> tuple[Indices, Indices]:
    """Modes and the strangers beside them, where the gaps are alike. One alone may be the deck's."""
    own = np.flatnonzero(seen.clear & (seen.orders > 0))
    others = np.flatnonzero(seen.clear & (seen.orders == 0) & ~hums)
    if not len(own) or not len(others):
        return own[:0], own[:0]
    gaps = np.abs(np.log(seen.frequency[others] / seen.frequency[own, None]))
    gaps[seen.in_plane[others] != seen.in_plane[own, None]] = np.inf
    nearest, gap = gaps.argmin(axis=1), gaps.min(axis=1)
    paired = gap < np.minimum(reach, tuned.WIDEST_PAIR / seen.orders[own])
    if paired.any():
        sd = np.hypot(seen.log_frequency_sd[own], seen.log_frequency_sd[others[nearest]])
        alike = np.abs(gap[:, None] - np.where(paired, gap, -1)) < (tuned.DOUBT_OF_PLANE * gap + 2 * sd)[:, None]
        paired &= alike[np.argmax(paired * alike.sum(axis=1))]
    paired &= paired.sum() >= max(min(2, len(own) - 1), len(own) / tuned.MODES_PER_PAIR)
    return own[paired], others[nearest[paired]]


def split_planes(cable: CableModel, seen: Observed, energy: Array, hums: Mask, xi: float) -> Indices:
    """Of modes that come in pairs, keep one plane's as the cable's. Returns the orders of both planes' lines."""
    own, other = _pairs(seen, hums, tuned.NARROWEST_DOUBLET + tuned.WIDEST_DOUBLET / xi)
    orders = seen.orders.copy()
    if not len(own) or cable.cables > 1:
        return orders
    orders[other] = orders[own]
    is_above = seen.frequency[own] > seen.frequency[other]
    upper, lower = np.where(is_above, own, other), np.where(is_above, other, own)
    # Nothing is stiffer than a clamp or softer than a pin. Otherwise the louder plane is the sensor's own.
    is_upper_louder = energy[upper].sum() > energy[lower].sum()
    keeps_upper = {("clamped", "clamped"): True, ("pinned", "pinned"): False}.get(cable.ends, is_upper_louder)
    kept, dropped = (upper, lower) if keeps_upper else (lower, upper)
    gap = float(np.median(np.log(seen.frequency[dropped] / seen.frequency[kept])))
    seen.orders[kept], seen.orders[dropped] = orders[kept], 0
    # A mode that shows only one line may be of either plane, or a blend of both.
    single = np.setdiff1d(np.flatnonzero(seen.orders > 0), kept)
    is_theirs = np.mean(own == kept) >= 0.5  # they were numbered along with `own`
    seen.orders[single] *= is_theirs or len(kept) < tuned.FEW_MODES
    seen.covariance[single, single] += (gap / 2 if is_theirs else gap) ** 2
    seen.common_sd = math.hypot(seen.common_sd, tuned.DOUBT_OF_PLANE * gap)
    return orders


def set_harmonics_aside(seen: Observed, energy: Array) -> None:
    """A tilting or overdriven sensor doubles and trebles a large mode, just beside the modes of those orders."""
    own = seen.clear & (seen.orders > 0)
    if not own.any():
        return
    largest = int(np.argmax(energy * own))
    under = own & np.isin(seen.orders, seen.orders[largest] * np.array([2, 3]))
    if np.sum(own & ~under) >= tuned.FEW_MODES and energy[largest] > tuned.DOMINANT * np.median(energy[own & ~under]):
        seen.orders[under] = 0
