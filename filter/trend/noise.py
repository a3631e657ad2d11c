"""What moves a tension's logarithm besides its known causes and its steps. All sizes are learnt from the record.

    y = level + weeks + days + hours(hour) + Σ amplitude · profile(hour) + unmeasured + white(hour)

The level is smooth: it follows a slope that changes over months, and wanders a little besides. The rest is weather,
which passes. The day's swing has two profiles, whose amplitudes vary from day to day as the sun does. So a cable that
the sun swings by day is judged by its nights, whether or not any thermometer sees that sun.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from . import kernels
from .series import DAY, HOUR, YEAR, Array

LEVEL, SLOPE, WEEKS, DAYS, HOURS, SWING, SLOW_SWING, UNMEASURED = range(kernels.PROCESSES)
# How long each process lasts. The last is the weather in a thermometer's hole.
LASTS = np.array([np.inf, YEAR / 2, 12 * DAY, 2.5 * DAY, 3 * HOUR, DAY, 5 * DAY, 7 * DAY])
# Deviations of the white noise, the slope in a day, the weeks, the days and the hours. They decide only until a few
# weeks have been seen. A judgement from the 1 to 3% that stays swing by; the test of a record's first days checks it.
USUAL = np.array([2e-3, 1.5e-4, 5e-4, 1e-3, 1.5e-3])
USUAL_UNCORRECTED = np.array([2e-3, 3e-5, 2e-3, 5e-3, 4e-3])
LEAST = np.array([5e-5, 3e-6, 5e-5, 1e-4, 1e-4])  # no bridge is steadier, however clean its readings look
LOG_SIZE_SD = np.array([1.0, 1.3, 1.0, 1.0, 1.0])  # of the logarithm of each usual size
WHITE = 0  # its place among those
WANDER = 6e-5  # of the level in a day, besides its slope; as the three cables of a measured roof showed
REACH = 8.0  # deviations from its usual value, within which a parameter is sought
ENVELOPE_SD = 0.7  # of each harmonic in the logarithm of a size that goes with the hour or the season
PROFILE_SD = 3e-3  # of each harmonic of a profile
HARMONICS = 4  # of the day
DAILY_SHARE = 0.7  # the air's swing within a day over that from day to day, which a thermometer's hole hides too
ANY_LEVEL = 1.0  # the variance of the level at the start
SUDDEN = 3.0  # deviations by which the hours' weather may jump at once, as when a shower cools a sunlit cable
SUDDEN_FOR_DAYS = 1.5e-3  # the most of such a jump that stays for days; a measured roof once jumped by twice that

# The parts of the vector of parameters.
_SIZES = slice(0, 5)
_HOURS_ENVELOPE = slice(5, 9)
_WHITE_ENVELOPE = slice(9, 13)
_SEASON = slice(13, 15)
_PROFILES = slice(15, 16 + 2 * HARMONICS), slice(16 + 2 * HARMONICS, 17 + 4 * HARMONICS)


def deviation_of(errors: Array) -> float:
    """Return the standard deviation of a normal distribution with the same median size, ignoring outliers."""
    return 1.48 * float(np.median(abs(errors)))


def harmonics(time: Array, period: float, count: int) -> Array:
    """Return the cosine and the sine of each harmonic in turn."""
    phases = 2 * np.pi * np.outer(time % period / period, np.arange(1, count + 1))
    return np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(len(time), -1)


@dataclass(frozen=True, eq=False)
class Covariance:
    """Σ, the covariance of the readings, as the Kalman filter that factorises it."""

    keep: Array
    elapsed: Array  # days
    process_noise: Array
    seen: Array
    white: Array
    gains: Array
    variances: Array
    filtered: Array

    @classmethod
    def of(cls, keep: Array, elapsed: Array, process_noise: Array, seen: Array, white: Array) -> "Covariance":
        model = keep, elapsed, process_noise, seen, white
        return cls(*model, *kernels.find_gains(*model))

    def solve(self, columns: Array) -> tuple[Array, Array]:
        """Return Σ⁻¹ times the columns, or times a vector; and the sums of that from each reading on."""
        model = self.keep, self.elapsed, self.seen, self.gains
        solved = kernels.innovations(columns.reshape(len(columns), -1), *model)
        later = kernels.smooth(solved, *model, self.variances)
        return solved.reshape(columns.shape), later.reshape(columns.shape)

    def with_sum(self, weights: Array) -> tuple[Array, Array]:
        """Return what `kernels.covariance_with` does."""
        return kernels.covariance_with(weights, self.keep, self.elapsed, self.process_noise)

    def information(self) -> tuple[Array, Array, Array]:
        """Return what `kernels.information` does."""
        return kernels.information(self.keep, self.elapsed, self.seen, self.gains, self.variances, self.filtered)


class Noise:
    """`relative` is each reading's variance over the usual one, and `unmeasured` the deviation of what the
    temperature did to it unseen."""

    def __init__(self, time: Array, relative: Array, unmeasured: Array, usual: Array) -> None:
        self._elapsed = np.diff(time, prepend=time[0]) / DAY
        self._keep = np.exp(-DAY * self._elapsed[:, None] / LASTS)
        self._renewed = 1 - self._keep**2
        self._renewed[0] = 1.0
        # What a change of slope adds to the level within one interval, which matters across an outage.
        self._bending = self._renewed[:, SLOPE] * self._elapsed**2 / 3
        self._daily = np.column_stack([np.ones(len(time)), harmonics(time, DAY, HARMONICS)])
        self._envelope = np.ascontiguousarray(self._daily[:, 1:5])
        self._yearly = harmonics(time, YEAR, 1)
        self._days = np.flatnonzero(np.diff(time // DAY, prepend=-np.inf))
        self._unmeasured, self.relative = unmeasured, relative
        self.distrust: Array = np.ones(len(time))  # outliers count as that many times the variance
        self._prior = np.zeros(_PROFILES[1].stop)
        self._prior[_SIZES] = np.log(usual)
        self._prior_sd = np.full(len(self._prior), ENVELOPE_SD)
        self._prior_sd[_SIZES] = LOG_SIZE_SD
        self._prior_sd[_PROFILES[0].start :] = PROFILE_SD
        self.parameters = self._prior.copy()
        # A profile of zero is a saddle, from which no search would move.
        self.parameters[[_PROFILES[0].start + 1, _PROFILES[1].start + 2]] = usual[HOURS] / 2
        self._first_guess = self.parameters.copy()

    @property
    def sizes(self) -> Array:
        return LEAST + np.exp(self.parameters[_SIZES])

    @property
    def weather_sd(self) -> float:
        """The deviation of a day's mean that comes of the weather."""
        means = (self.parameters[profile.start] for profile in _PROFILES)
        return float(np.linalg.norm([self.sizes[WEEKS], self.sizes[DAYS], *means]))

    def _varying(self) -> tuple[Array, Array, Array]:
        """Return at each reading the sun's strength, and the sizes of the hours and the white noise above LEAST."""
        own = self.parameters
        season = np.exp(self._yearly @ own[_SEASON])
        hours = np.exp(own[HOURS] + self._envelope @ own[_HOURS_ENVELOPE]) * season
        return season, hours, np.exp(own[WHITE] + self._envelope @ own[_WHITE_ENVELOPE])

    def covariance(self, sudden: NDArray[np.intp] | None = None) -> Covariance:
        """Return the covariance, with a jump of the weather allowed at the readings that are `sudden`."""
        sizes, (season, hours, white) = self.sizes, self._varying()
        process_noise = self._renewed.copy()
        process_noise[:, LEVEL] = WANDER**2 * self._elapsed + sizes[SLOPE] ** 2 * self._bending
        process_noise[0, LEVEL] = ANY_LEVEL
        process_noise[:, SLOPE] *= sizes[SLOPE] ** 2
        if sudden is not None:
            process_noise[sudden, HOURS] += SUDDEN**2
            process_noise[sudden, SWING] += 2.0  # from one sky to any other
            process_noise[sudden, DAYS] += min(SUDDEN, SUDDEN_FOR_DAYS / sizes[DAYS]) ** 2
        seen = np.empty_like(process_noise)
        seen[:, :HOURS] = 1.0, 0.0, sizes[WEEKS], sizes[DAYS]
        seen[:, HOURS] = np.sqrt((LEAST[HOURS] + hours) ** 2 + (DAILY_SHARE * self._unmeasured) ** 2)
        for process, profile in zip((SWING, SLOW_SWING), _PROFILES, strict=True):
            seen[:, process] = self._daily @ self.parameters[profile] * season
        seen[:, UNMEASURED] = self._unmeasured
        white = (LEAST[WHITE] + white) ** 2 * self.relative * self.distrust
        return Covariance.of(self._keep, self._elapsed, process_noise, seen, white)

    def likelihood(self, values: Array) -> tuple[float, list[tuple[Array, Array]]]:
        """Return the log likelihood, and its gradient in parts: each is the sum of a factor times a row of columns."""
        model, sizes, (season, hours, white) = self.covariance(), self.sizes, self._varying()
        solved, _ = model.solve(values)
        states, scores = model.with_sum(model.seen * solved[:, None])
        spikes, jumps, coupling = model.information()
        by_seen = solved[:, None] * states - coupling
        by_level, by_slope = ((scores[:, at] ** 2 - jumps[:, at]) / 2 for at in (LEVEL, SLOPE))
        by_hours = by_seen[:, HOURS] * (LEAST[HOURS] + hours) / model.seen[:, HOURS] * hours
        by_white = (solved**2 - spikes) * model.white / (LEAST[WHITE] + white) * white
        by_slope = 2 * sizes[SLOPE] * (by_level * self._bending + by_slope * self._renewed[:, SLOPE])
        by_season = by_hours + sum(by_seen[:, at] * model.seen[:, at] for at in (SWING, SLOW_SWING))
        above = sizes - LEAST
        by_size = by_white, by_slope * above[SLOPE], *(by_seen[:, at] * above[at] for at in (WEEKS, DAYS)), by_hours
        parts = [(factor, self._daily[:, :1]) for factor in by_size]
        parts += [(by_hours, self._envelope), (by_white, self._envelope)]
        parts += [(by_season, self._yearly), *((by_seen[:, at] * season, self._daily) for at in (SWING, SLOW_SWING))]
        return -float(np.log(model.variances).sum() + values @ solved) / 2, parts

    def learn(self, values: Array, iterations: int) -> None:
        """Move the parameters towards the likeliest."""
        # What was learnt while a large step was still in the values can be a worse start than none.
        starts = []
        for guess in (self.parameters, self._first_guess):
            self.parameters = guess
            starts.append((guess, *self.likelihood(values)))
        start, _, parts = max(starts, key=lambda each: each[1])
        # The scatter of the days' gradients gives the curvature, in whose units few steps are needed.
        daily = np.hstack([np.add.reduceat(factor[:, None] * rows, self._days) for factor, rows in parts])
        daily = (daily - daily.mean(axis=0)) * self._prior_sd
        root = np.linalg.qr(np.vstack([daily, np.eye(daily.shape[1])]), mode="r")
        unit = self._prior_sd[:, None] * solve_triangular(root, np.eye(len(root)))
        reach = REACH * self._prior_sd

        def cost(moved: Array) -> tuple[float, Array]:
            self.parameters = np.clip(start + unit @ moved, self._prior - reach, self._prior + reach)
            likelihood, parts = self.likelihood(values)
            apart = (start + unit @ moved - self._prior) / self._prior_sd
            gradient = np.concatenate([factor @ rows for factor, rows in parts]) * (abs(apart) < REACH)
            return apart @ apart / 2 - likelihood, unit.T @ (apart / self._prior_sd - gradient)

        options = {"ftol": 0.0, "gtol": 0.5, "maxiter": iterations, "maxfun": 2 * iterations}
        found = minimize(cost, np.zeros(len(start)), method="L-BFGS-B", jac=True, options=options)
        self.parameters = np.clip(start + unit @ found.x, self._prior - reach, self._prior + reach)
