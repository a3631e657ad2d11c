"""What the sizes of the modes say about unknown fittings.

Wind shares its energy unevenly, so one mode's size says little. But the modes that have a node at the sensor are
faint, and which ones they are depends on the fittings: on how far a ring moves the end in, and on which twin is which.
"""

import numpy as np

from ....method import Array
from ....model.model import HIGHEST_ORDER, CableModel
from ... import parameters as tuned
from ..resonances.observed import Observed
from .comparison import LOG_EI, LOG_XI

FEWEST_MODES = 6
NEAR = 0.6  # of the spacing: a little over half, so that some mode is always near


def log_likelihood_of_sizes(cable: CableModel, points: Array, seen: Observed, energy: Array) -> Array:
    """For each row of parameters. The load's spectrum is any parabola in the logarithms."""
    own = np.flatnonzero((seen.orders > 0) & (energy > 0) & (seen.in_plane == seen.in_plane[0]))
    channels = np.flatnonzero(np.any(seen.output_matrix[own] != 0, axis=0))
    if len(own) < FEWEST_MODES or any(cable.positions[channel] is None for channel in channels):
        return np.zeros(len(points))
    orders = seen.orders[own]
    log_omega = np.log(2 * np.pi * seen.frequency[own])
    count = min(int(orders.max()) + 4 * (orders.max() > cable.highest_order), HIGHEST_ORDER)
    modes = cable.modes(np.exp(points[:, LOG_XI]), np.exp(points[:, LOG_EI]), points[:, 2:], count, in_plane=False)
    squares = np.mean(modes.shapes[:, :, channels] ** 2, axis=2) * cable.cables
    # Above the model's highest order the numbering is not sure, so the plainest mode near each frequency stands in.
    near = np.abs(np.log(modes.omega)[:, :, None] - log_omega) < NEAR / orders
    expected = np.where(
        orders <= cable.highest_order, squares[:, orders - 1], np.max(near * squares[:, :, None], axis=1)
    )
    left = (np.log(energy[own]) - np.log(expected + tuned.AT_A_NODE)).T
    trend = np.linalg.qr(np.vander(log_omega - log_omega.mean(), 3))[0]
    spread = (
        np.sum((left - trend @ (trend.T @ left)) ** 2, axis=0) + tuned.ENERGY_SCATTER_WEIGHT * tuned.ENERGY_SCATTER**2
    )
    return -tuned.SIZES_BELIEVED * (len(own) - 3 + tuned.ENERGY_SCATTER_WEIGHT) / 2 * np.log(spread)
