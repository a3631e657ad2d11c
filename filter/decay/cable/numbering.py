"""Which mode a decay is of."""

import numpy as np

from ....config import Setup
from ....stream.messages.estimate import Estimate, Mode
from ...model.model import CableModel
from . import parameters as tuned

_ORDERS = np.arange(1, 33)


def _likely_fundamentals(setup: Setup, fundamentals: np.ndarray) -> np.ndarray:
    """Return the probability of each frequency of mode 1, by what the setup says of the tension."""
    model = CableModel.of(setup)
    belief = model.log_prior_of_tension(model.mass * (2 * model.length * fundamentals) ** 2)
    weights = np.exp(belief - belief.max())
    return weights / weights.sum()


def fundamental_of(setup: Setup, modes: tuple[Mode, ...]) -> float:
    """Return the spacing of the cable's modes in Hz, or else a guess at it."""
    assert setup.cable is not None
    if modes:
        lowest = min(modes, key=lambda mode: mode.order)
        return lowest.frequency / max(lowest.order / CableModel.of(setup).cables, 1)
    fundamentals = np.geomspace(5, 1000, 200) / (2 * setup.cable.length)  # from these wave speeds
    return float(np.exp(_likely_fundamentals(setup, fundamentals) @ np.log(fundamentals)))


def order_of(setup: Setup, frequency: float, estimate: Estimate) -> int | None:
    """Return the order by the record's other modes or, where those do not show, by the setup's guess of the tension."""
    if estimate.modes:
        nearest = min(estimate.modes, key=lambda mode: abs(mode.frequency - frequency))
        allowed = min(tuned.SAME_MODE, tuned.SAME_MODE_SPACING / nearest.order)
        return nearest.order if abs(nearest.frequency / frequency - 1) < allowed else None
    chances = _likely_fundamentals(setup, frequency / _ORDERS)
    return int(_ORDERS[np.argmax(chances)]) if chances.max() > tuned.SURE_ORDER else None
