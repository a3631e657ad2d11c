"""What is left of a tension's logarithm once its causes are taken out, and a regression that allows for it.

Readings an hour apart share most of their errors, so a thousand of them are not a thousand witnesses. The rest is
taken as white noise, a swing over hours, a swing over days and a level that wanders. Their sizes are learnt.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from . import kernels
from .series import DAY, HOUR, Array

# How long each swing lasts: a spell of weather, half a day's sun or traffic, and the weather in a thermometer's hole.
SLOW = 3 * DAY
FAST = 5 * HOUR
UNMEASURED = 7 * DAY
# Deviations of the white noise, the level in a day, and the slow and fast swings. They decide only until a few weeks
# have been seen. A judgement from the 1 to 3% that stays swing by; the test of a record's first days checks it.
USUAL = np.array([2e-3, 1e-4, 1e-3, 1e-3])
USUAL_UNCORRECTED = np.array([2e-3, 7e-4, 5e-3, 4e-3])
LEAST = np.array([5e-5, 3e-5, 2e-4, 1e-4])  # no bridge is steadier, however clean its readings look
MOST = 0.3
DAILY_SHARE = 0.7  # the air's swing within a day over that from day to day, which a thermometer's hole hides too
LOG_SIZE_SD = 1.0  # of the logarithm of each usual size
ANY_LEVEL = 1.0  # the variance of the level at the start


def deviation_of(errors: Array) -> float:
    """Return the standard deviation of a normal distribution with the same median size, ignoring outliers."""
    return 1.48 * float(np.median(abs(errors)))


class Noise:
    """`relative` is each reading's variance over the usual one, and `unmeasured` the deviation of what the
    temperature did to it unseen."""

    def __init__(self, time: Array, relative: Array, unmeasured: Array, usual: Array) -> None:
        elapsed = np.diff(time, prepend=-np.inf)
        self.keep = np.column_stack([np.ones(len(time)), np.exp(-elapsed[:, None] / [SLOW, FAST, UNMEASURED])])
        self._process_noise = 1 - self.keep**2
        self._process_noise[1:, 0] = elapsed[1:] / DAY
        self.seen = np.column_stack([np.ones((len(time), 3)), unmeasured])
        self.relative = relative
        self.distrust: Array = np.ones(len(time))  # outliers count as that many times the variance
        self._usual = np.log(np.maximum(usual, LEAST))
        self.sizes = np.exp(self._usual)

    @property
    def white(self) -> Array:
        return self.sizes[0] ** 2 * self.relative * self.distrust

    def gains(self) -> tuple[Array, Array]:
        process_noise = self._process_noise * np.r_[self.sizes[1:] ** 2, 1.0]
        process_noise[:, 2] += self._process_noise[:, 2] * (DAILY_SHARE * self.seen[:, 3]) ** 2
        process_noise[0, 0] = ANY_LEVEL
        return kernels.find_gains(self.keep, process_noise, self.seen, self.white)

    def learn(self, values: Array, columns: Array) -> None:
        """Learn the likeliest sizes, where each of the columns may be in the values with a unit normal coefficient."""
        both = np.column_stack([columns, values])

        def cost(logarithms: Array) -> float:
            self.sizes = np.exp(logarithms)
            gains, variances = self.gains()
            white = kernels.innovations(both, self.keep, self.seen, gains) / np.sqrt(variances)[:, None]
            factor = np.diag(np.linalg.cholesky(white.T @ white + np.eye(both.shape[1])))
            prior = np.sum((logarithms - self._usual) ** 2) / LOG_SIZE_SD**2
            return float(np.log(variances).sum() + 2 * np.log(factor[:-1]).sum() + factor[-1] ** 2 + prior) / 2

        # The white noise is known far better than the rest; in these units the search takes a third of the steps.
        scale = np.array([(1 + len(values) / 4) ** -0.5, 1.0, 0.5, 0.3])
        bounds = list(zip(np.log(LEAST) / scale, np.log(MOST) / scale, strict=True))
        options = {"ftol": 0.0, "gtol": 0.5, "eps": 1e-4, "maxiter": 25}
        start = np.log(self.sizes) / scale
        found = minimize(lambda x: cost(x * scale), start, method="L-BFGS-B", bounds=bounds, options=options)
        self.sizes = np.exp(found.x * scale)


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares. Each column is scaled so that its coefficient is unit normal before the data."""

    coefficients: Array
    covariance: Array
    residual: Array
    standardised_residuals: Array  # of each reading against all the others, in deviations
    # A further step from each reading on would have the size score / information, and the variance 1 / information.
    score: Array
    information: Array
    overlap: Array  # of such a step with each column

    @classmethod
    def of(cls, values: Array, columns: Array, noise: Noise) -> "Regression":
        gains, variances = noise.gains()
        new = kernels.innovations(np.column_stack([columns, values]), noise.keep, noise.seen, gains)
        scaled = new / variances[:, None]
        products = new.T @ scaled
        covariance = np.linalg.inv(products[:-1, :-1] + np.eye(columns.shape[1]))
        coefficients = covariance @ products[:-1, -1]
        solved = kernels.smooth(scaled, noise.keep, noise.seen, gains)
        left = solved[:, -1] - solved[:, :-1] @ coefficients
        spikes, steps = kernels.information(noise.keep, noise.seen, gains, variances)
        later = np.cumsum(solved[::-1, :-1], axis=0)[::-1]
        overlap = later @ covariance
        # The variance with which the others predict a reading, and its own before any distrust.
        expected = np.maximum(1 / spikes - noise.white, 0) + noise.white / noise.distrust
        return cls(
            coefficients,
            covariance,
            values - columns @ coefficients,
            left / spikes / np.sqrt(expected),
            np.cumsum(left[::-1])[::-1],
            np.maximum(steps - np.einsum("ij,ij->i", overlap, later), 1e-9),
            overlap,
        )

    def without(self, column: int) -> tuple[Array, Array]:
        """Return the score and information of a further step, had that column been left out."""
        share = self.overlap[:, column] / self.covariance[column, column]
        return self.score + share * self.coefficients[column], self.information + share * self.overlap[:, column]
