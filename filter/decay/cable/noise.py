"""How far wind and sensor noise disturb an envelope.

Wind pushes the mode itself, so its effect lasts, as a random walk does. Sensor noise is gone with the window. Taking
all of it for sensor noise would make an interval several times too narrow.
"""

import math
from functools import cache

import numpy as np
from scipy import linalg, sparse, special

from ...method import Array, Complex
from . import parameters as tuned
from .envelope import taper

STEPS_A_WINDOW = tuned.HOPS // 2
_FINE = 16  # points to a step, in the integrals over a window
_WIND_SHARES = np.logspace(-5, 2, 15)  # the wind's variance in a step over the sensor's, all equally likely


def _correlation(kernel: Array) -> Array:
    """Return the correlation, at each whole number of steps, of white noise that has passed a kernel."""
    lags = np.zeros(STEPS_A_WINDOW + 1)
    found = np.correlate(kernel, kernel, "full")[len(kernel) - 1 :: _FINE]
    lags[: len(found)] = found / found[0]
    lags[0] += tuned.NUGGET
    return lags


@cache
def _correlations() -> tuple[Array, Array]:
    """Return that of the wind's push in each step, and that of the sensor's error at each time."""
    window = taper(STEPS_A_WINDOW * _FINE)
    return _correlation(np.convolve(window, np.ones(_FINE))), _correlation(window)


def _toeplitz(lags: Array, size: int) -> sparse.dia_array:
    offsets = np.arange(1 - len(lags), len(lags))
    return sparse.dia_array((np.tile(lags[np.abs(offsets), None], size), offsets), shape=(size, size))


def _trends(before: Complex, loud_steps: int) -> list[Complex]:
    """Return the regressors of a factor that is linear between knots, for more and more knots."""
    most = min(max(loud_steps // tuned.STEPS_A_KNOT, 1), tuned.MOST_KNOTS)
    trends = []
    for spans in sorted({1, -(-most // 8), -(-most // 3), most}):
        knots = np.linspace(0, loud_steps, spans + 1)
        hats = np.column_stack([np.interp(np.arange(len(before)), knots, row) for row in np.eye(spans + 1)])
        trends.append(hats * before[:, None])
    return trends


def variances(values: Complex, loud_steps: int) -> tuple[float, float]:
    """Return the variance of the wind's push in a step and of the sensor's error, along the swing.

    Each value is regressed on the one before it, with a factor that may vary over the first `loud_steps`. The result
    is the posterior mean over the wind's share and the number of knots. The phase counts as the amplitude does.
    """
    before, after = values[:-1], values[1:]
    kept = abs(np.vdot(before, after) / np.vdot(before, before))
    prior_variance = (tuned.TREND_SD * max(1 - kept, 1e-6)) ** 2  # of the factor at a knot
    of_wind, of_sensor = _correlations()
    padded = np.r_[of_sensor[1], of_sensor, 0]
    of_change = (1 + kept**2) * of_sensor - kept * (padded[:-2] + padded[2:])
    trends = _trends(before, loud_steps)
    scores, found = [], []
    for share in _WIND_SHARES:
        factor = linalg.cholesky_banded(np.tile((share * of_wind + of_change)[:, None], len(before)), lower=True)
        for trend in trends:
            white = linalg.solve_banded((STEPS_A_WINDOW, 0), factor, np.column_stack([trend, after]))
            squares = np.abs(np.diag(np.linalg.qr(white, mode="r"))) ** 2 + 1e-300
            freedom = len(before) - trend.shape[1]
            occam = np.log(squares[:-1] * prior_variance).sum() + 2 * np.log(factor[0]).sum()
            scores.append(math.lgamma(freedom) - freedom * math.log(squares[-1]) - occam)
            found.append(np.array([share, 1]) * squares[-1] / (2 * freedom - 2))
    wind, sensor = special.softmax(scores) @ np.array(found)
    return float(wind), float(sensor)


def step_covariance(sizes: Array, wind: float, sensor: float) -> sparse.csr_array:
    """Return the covariance of the steps in ln(amplitude), which is also that of the steps in phase."""
    of_wind, of_sensor = _correlations()
    count = len(sizes) - 1
    pushes = sparse.diags_array((sizes[:-1] * sizes[1:]) ** -0.5)
    errors = sparse.dia_array((np.outer([-1, 1], 1 / sizes), [0, 1]), shape=(count, count + 1))
    return sparse.csr_array(
        wind * pushes @ _toeplitz(of_wind, count) @ pushes
        + sensor * errors @ _toeplitz(of_sensor, count + 1) @ errors.T
    )
