"""What an uncertain sampling rate adds to an estimate's uncertainty, whatever its method.

Every frequency is wrong by the same share as the rate, and so tension and rigidity are wrong by twice that share.
"""

import math
import statistics

from ..config.schema.cable import Cable
from ..stream.messages.estimate import Estimate, Part, amended

_MOST_LEVERAGE = 3.0  # beyond this, the modes are not those of one plain span


def with_clock_error(estimate: Estimate, cable: Cable | None, rate_sd: float) -> Estimate:
    """Return the estimate with the budget's entry `clock`. `rate_sd` is a share of the rate."""

    def widened(sd: float | None, value: float | None, share: float) -> float | None:
        return None if sd is None or value is None else math.hypot(sd, share * value)

    def part(known: Part | None) -> Part | None:
        return known and amended(known, frequency_sd=widened(known.frequency_sd, known.frequency, rate_sd))

    share = 2 * rate_sd * _leverage(estimate, cable)
    budget = estimate.budget | {"clock": share * estimate.tension} if estimate.tension else estimate.budget
    return amended(
        estimate,
        budget=dict(sorted(budget.items(), key=lambda entry: -entry[1])),
        tension_sd=widened(estimate.tension_sd, estimate.tension, share),
        ei_sd=estimate.ei_sd if cable and cable.ei else widened(estimate.ei_sd, estimate.ei, 2 * rate_sd),
        modes=tuple(amended(m, frequency_sd=widened(m.frequency_sd, m.frequency, rate_sd)) for m in estimate.modes),
        stretches=tuple(amended(s, tension_sd=widened(s.tension_sd, s.tension, share)) for s in estimate.stretches),
        main=part(estimate.main),
        sub=part(estimate.sub),
    )


def _leverage(estimate: Estimate, cable: Cable | None) -> float:
    """Return by what factor the error is greater where EI is stated, so that the tension must take up all of it.

    That is the tension which a string would need for these frequencies, over the cable's own.
    """
    if not (cable and cable.ei and estimate.tension and estimate.modes):
        return 1.0
    fundamental = statistics.median(mode.frequency / mode.order for mode in estimate.modes)
    as_string = cable.mass_per_length * (2 * cable.length * fundamental) ** 2
    return min(max(as_string / estimate.tension, 1.0), _MOST_LEVERAGE)
