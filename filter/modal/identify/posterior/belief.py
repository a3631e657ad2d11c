"""A record's posterior over the things that outside evidence can bear on (docs/method.md, section 10).

It is a sum of normal distributions over ln T and five variables, which are those of a calibration's equations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtr

from .....config.units import Z95
from ....method import Array
from ... import parameters as tuned

TENSION, EI, FIXITY, LOST_LENGTH, LENGTH, MASS = range(6)  # ln T, ln EI, from 0 to 1, metres, and two relative errors
VARIABLES = 6
Z99 = 3.0  # deviations within which 99% must lie too: a little more than a normal distribution needs


@dataclass(frozen=True)
class Belief:
    log_weight: Array  # [component]; the weights add up to 1
    mean: Array  # [component, variable]
    covariance: Array  # [component, variable, variable]
    by_lost_length: Array  # how the variables would move together, were the cable shortened by another metre
    by_mass: Array  # and were its mass greater
    length: float
    has_unknown_end: bool

    @property
    def weight(self) -> Array:
        return np.exp(self.log_weight)

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the covariance of the whole."""
        mean = self.weight @ self.mean
        centred = self.mean - mean
        return mean, np.tensordot(self.weight, self.covariance, 1) + centred.T * self.weight @ centred

    def widened(self, *deviations: Array) -> "Belief":
        """Return the belief with further errors, each of which moves the variables by one of these."""
        return replace(self, covariance=self.covariance + sum(np.outer(one, one) for one in deviations))

    def mixed_with(self, other: "Belief", share: float) -> "Belief":
        """Return the belief in which `other` has this share."""
        log_weights = [self.log_weight + math.log(1 - share), other.log_weight + math.log(share)]
        return replace(
            self,
            log_weight=np.concatenate(log_weights),
            mean=np.concatenate([self.mean, other.mean]),
            covariance=np.concatenate([self.covariance, other.covariance]),
        )

    def doubting_the_setup(self) -> "Belief":
        """Return the belief with room for a mistake in the setup, which only a known tension can show."""
        shorter = self.widened(self.by_lost_length * tuned.MISTAKEN_LENGTH * self.length)
        heavier = self.widened(self.by_mass * tuned.MISTAKEN_MASS)
        of_ends = tuned.MISTAKEN_ENDS_SHARE[self.has_unknown_end]
        of_either = of_ends + tuned.MISTAKEN_MASS_SHARE
        return self.mixed_with(heavier.mixed_with(shorter, of_ends / of_either), of_either)

    def given(self, equations: Array) -> tuple["Belief", float]:
        """Apply Bayes' rule. Also returns the ln density that the belief gave to the equations' values.

        Each row has a coefficient for every variable and then a value, and holds to a standard deviation of 1.
        """
        if not len(equations):
            return self, 0.0
        slopes, values = equations[:, :-1], equations[:, -1]
        cross_covariance = self.covariance @ slopes.T
        innovation_covariance = slopes @ cross_covariance + np.eye(len(slopes))
        inverse = np.linalg.inv(innovation_covariance)
        innovation = values - self.mean @ slopes.T
        gain = cross_covariance @ inverse
        squares = np.einsum("ki,kij,kj->k", innovation, inverse, innovation)
        log_weight = self.log_weight - 0.5 * (squares + np.linalg.slogdet(2 * np.pi * innovation_covariance)[1])
        log_density = float(np.asarray(logsumexp(log_weight)))
        mean = self.mean + (gain @ innovation[:, :, None])[:, :, 0]
        covariance = self.covariance - gain @ cross_covariance.swapaxes(1, 2)
        return replace(self, log_weight=log_weight - log_density, mean=mean, covariance=covariance), log_density

    def interval(self, variable: int) -> tuple[float, float]:
        """Return the centre and the deviation of a normal distribution whose 95% interval holds as often."""
        from scipy.optimize import brentq  # slow to import, and only a calibrated cable needs it

        means = self.mean[:, variable]
        sds = np.sqrt(np.maximum(self.covariance[:, variable, variable], 1e-20))
        weight = self.weight
        reach = float(np.ptp(means) + 8 * sds.max())

        def below(value: float) -> float:
            return float(weight @ ndtr((value - means) / sds))

        def root(function: Callable[[float], float], start: float) -> float:
            return float(np.asarray(brentq(function, start - reach, start + reach, xtol=1e-7)))

        quantiles = [root(lambda value, p=p: below(value) - p, float(means[0])) for p in (0.1, 0.5, 0.9)]
        centre = float(np.dot([0.3, 0.4, 0.3], quantiles))  # Swanson's mean, which no far tail can move
        halves = [root(lambda half, p=p: below(centre + half) - below(centre - half) - p, 0.0) for p in (0.95, 0.99)]
        return centre, max(halves[0] / Z95, halves[1] / Z99)

    def regression(self, variable: int) -> Array:
        """Return the equation that ties a variable to those after it, as the record has it."""
        slight = tuned.SLIGHT_ERROR  # so that there is a slope even where the setup calls something exact
        mean, covariance = self.widened(self.by_lost_length * slight * self.length, self.by_mass * slight).moments()
        later = slice(variable + 1, None)
        among = covariance[later, later] + 1e-12 * np.eye(VARIABLES - variable - 1)
        slopes = np.zeros(VARIABLES)
        slopes[variable] = 1.0
        slopes[later] = -np.linalg.solve(among, covariance[later, variable])
        return np.append(slopes, slopes @ mean) / math.sqrt(max(slopes @ covariance @ slopes, 1e-12))
