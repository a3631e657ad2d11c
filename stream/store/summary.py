"""A stretch of estimates, samples and temperatures as one row of the trend store."""

import math
from typing import NamedTuple

from ..messages.estimate import LASTING_CAUSES, Estimate, has_warning

MOST_MODES = 6
LEAST_NOISE = 1e-3  # of the tension; so that an estimate which is very sure of itself does not outweigh the rest

Modes = tuple[tuple[int, float, float | None], ...]  # each mode's order, frequency and damping


class Summary(NamedTuple):
    """Tension and frequencies are means. EI and damping, which the filter has averaged already, are the latest."""

    seconds: float = 0.0  # that were estimated
    tracked: float = 0.0  # of those, with values
    tension: float | None = None
    tension_sd: float | None = None
    noise_sd: float | None = None  # the part of it that does not cancel between two readings
    tension_min: float | None = None
    tension_max: float | None = None
    ei: float | None = None
    ei_sd: float | None = None
    mode: int | None = None  # the lowest whose damping is known, or 0 for a structure's main part
    frequency: float | None = None
    frequency_sd: float | None = None
    damping: float | None = None
    damping_sd: float | None = None
    vibration: float | None = None  # RMS of the first motion sensor, in SI units
    sampled: float = 0.0  # the seconds that this is of
    temperature: float | None = None
    readings: int = 0  # of the temperature
    modes: Modes = ()

    @classmethod
    def of(cls, estimate: Estimate, seconds: float, is_live: bool = True) -> "Summary":
        """Summarise an estimate. Live, a quiet cable's values are only the last that were known."""
        if estimate.status != "tracking" or (is_live and has_warning(estimate, "quiet")):
            return cls(seconds)
        tension, sd = estimate.tension, estimate.tension_sd
        lasting = sum(estimate.budget.get(cause, 0.0) ** 2 for cause in LASTING_CAUSES)
        noise = None if sd is None else math.sqrt(max(sd * sd - lasting, 0.0))
        modes = sorted((mode for mode in estimate.modes if mode.plane == "in"), key=lambda mode: mode.order)
        lead = min(modes or estimate.modes, key=lambda mode: mode.damping is None, default=None)
        order, part = (0, estimate.main) if estimate.main else (lead and lead.order, lead)
        frequency, frequency_sd, damping, damping_sd = (
            (part.frequency, part.frequency_sd, part.damping, part.damping_sd) if part else (None,) * 4
        )
        return cls(
            seconds, seconds, tension, sd, noise, tension, tension, estimate.ei, estimate.ei_sd, order,
            frequency, frequency_sd, damping, damping_sd,
            modes=tuple((mode.order, mode.frequency, mode.damping) for mode in modes[:MOST_MODES]),
        )  # fmt: skip

    @property
    def _weight(self) -> float:
        """The first estimates after a search are rough, and count for little."""
        if not self.tension:
            return self.tracked
        return self.tracked / (((self.noise_sd or 0.0) / self.tension) ** 2 + LEAST_NOISE**2)

    def followed_by(self, later: "Summary") -> "Summary":
        share = _share(self._weight, later._weight)
        last = later if later.tracked else self
        powers = [one.vibration and one.vibration * one.vibration for one in (self, later)]
        power = _mean(powers[0], powers[1], _share(self.sampled, later.sampled))
        before = {order: frequency for order, frequency, _ in self.modes}
        extremes = [each for one in (self, later) for each in (one.tension_min, one.tension_max) if each is not None]
        return Summary(
            self.seconds + later.seconds,
            self.tracked + later.tracked,
            _mean(self.tension, later.tension, share),
            _mean(self.tension_sd, later.tension_sd, share),
            _mean(self.noise_sd, later.noise_sd, share),
            min(extremes, default=None),
            max(extremes, default=None),
            last.ei,
            last.ei_sd,
            last.mode,
            _mean(self.frequency, later.frequency, share) if self.mode == later.mode else last.frequency,
            last.frequency_sd,
            last.damping,
            last.damping_sd,
            power and math.sqrt(power),
            self.sampled + later.sampled,
            _mean(self.temperature, later.temperature, _share(self.readings, later.readings)),
            self.readings + later.readings,
            tuple((n, f + (1 - share) * (before.get(n, f) - f), damping) for n, f, damping in last.modes),
        )


def _share(first: float, second: float) -> float:
    return second / (first + second or 1)


def _mean(first: float | None, second: float | None, share: float) -> float | None:
    if first is None or second is None:
        return second if first is None else first
    return first + share * (second - first)
