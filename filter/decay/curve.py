"""A fitted decay as plain numbers in `Estimate.details`, and back as a curve."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...stream.messages.estimate import Estimate
from ..method import Array
from .modes import Poles, columns, solve


def describe_curve(times: Array, samples: Array, poles: Poles, start: float) -> dict[str, float]:
    """Return the poles, and the size of each in every column of `samples` that has data from `start` on."""
    details = {"decay_start": start, "decay_end": float(times[-1])}
    for k, pole in enumerate(poles):
        details |= {f"fit_{k}_rate": -pole.real, f"fit_{k}_omega": pole.imag}
    basis = columns(times[times >= start] - start, poles)
    rows = samples[times >= start]
    for channel, column in enumerate(rows.T):
        if (known := np.isfinite(column)).sum() > basis.shape[1]:
            weights = solve(basis[known].T @ basis[known], basis[known].T @ column[known])
            details |= dict(zip(_weight_keys(channel, len(poles)), weights, strict=True))
            details[f"fit_residual_{channel}"] = float(np.std(column[known] - basis[known] @ weights))
    return {key: float(value) for key, value in details.items()}


def _weight_keys(channel: int, count: int) -> list[str]:
    return [f"fit_{k}_{part}_{channel}" for k in range(count) for part in ("cos", "sin")] + [f"fit_offset_{channel}"]


class Curve:
    """What `describe_curve` wrote. A channel that it left out is NaN."""

    def __init__(self, details: Mapping[str, float], channels: int) -> None:
        count = sum(key.startswith("fit_") and key.endswith("_omega") for key in details)
        self.start = details["decay_start"]
        self.poles = np.array([complex(-details[f"fit_{k}_rate"], details[f"fit_{k}_omega"]) for k in range(count)])
        rows = [[details.get(key, np.nan) for key in _weight_keys(c, count)] for c in range(channels)]
        self.weights = np.array(rows).T
        self.residuals = np.array([details.get(f"fit_residual_{c}", np.nan) for c in range(channels)])

    def __call__(self, times: Array) -> Array:
        return columns(times - self.start, self.poles) @ self.weights


def fitted_decay(estimate: Estimate, times: ArrayLike, channel: int) -> Array:
    """Return the fit to one channel (counted from 0), in SI units, at `times` on the clock of `estimate.t`.

    It is NaN outside the stretch that was fitted, from details["decay_start"] to details["decay_end"].
    """
    times = np.asarray(times, dtype=float)
    details = estimate.details
    values = np.full(times.shape, np.nan)
    if "decay_start" in details:
        inside = (times >= details["decay_start"]) & (times <= details["decay_end"])
        values[inside] = Curve(details, channel + 1)(times[inside])[:, channel]
    return values
