"""What peak-picking instruments do, for comparison.

Both are given every help: they are told where each true mode is, so they never misnumber one.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.signal import welch
from scipy.stats import t as student
from taut.config.schema.cable import Cable
from taut.config.units import Z95

Array = NDArray[np.float64]
Reading = tuple[float, float]  # tension and its deviation


def pick_peaks(samples: Array, rate: float, true_frequencies: Array, averages: int) -> tuple[Array, Array]:
    """Orders and frequencies of the modes that stand out, each the centroid of the highest peak near its place."""
    length = len(samples) * 2 // (averages + 1)
    hertz, power = welch(samples, rate, nperseg=length, nfft=4 * length)
    found = []
    for order, (centre, spacing) in enumerate(zip(true_frequencies, np.gradient(true_frequencies), strict=True), 1):
        low, high = np.searchsorted(hertz, [centre - 0.35 * spacing, centre + 0.35 * spacing])
        if centre < 0.44 * rate and high - low > 4:
            near, at = power[low:high], hertz[low:high]
            top = near > 0.3 * near.max()
            if near.max() > (3 + 12 / averages) * np.quantile(near, 0.25) and not (top[0] or top[-1]):
                found.append((order, np.average(at[top], weights=near[top])))
    orders, frequencies = np.array(found).reshape(-1, 2).T
    return orders, frequencies


def taut_string(cable: Cable, orders: Array, frequencies: Array) -> Reading | None:
    """T = 4mL²(f/n)², averaged over the three lowest modes, where bending matters least."""
    tensions = (4 * cable.mass_per_length * (cable.length * frequencies / orders) ** 2)[:3]
    if len(tensions) < 2:
        return None
    return float(tensions.mean()), _widened(float(tensions.std(ddof=1)) / math.sqrt(len(tensions)), len(tensions) - 1)


def peak_regression(cable: Cable, orders: Array, frequencies: Array) -> Reading | None:
    """A weighted line through 4mL²(f/n)² against n², with outliers dropped and a correction for clamped ends."""
    values, keep = 4 * cable.mass_per_length * (cable.length * frequencies / orders) ** 2, np.ones(len(orders), bool)
    if len(orders) < 4:
        return None
    line, covariance = np.polyfit(orders**2, values, 1, w=np.sqrt(orders), cov=True)
    for _ in range(2):
        misfit = np.abs(values - np.polyval(line, orders**2)) * np.sqrt(orders)
        if np.sum(misfit < 5 * np.median(misfit)) >= 4:
            keep = misfit < 5 * np.median(misfit)
            line, covariance = np.polyfit(orders[keep] ** 2, values[keep], 1, w=np.sqrt(orders[keep]), cov=True)

    def tension(slope: float, intercept: float) -> float:
        # A clamped beam vibrates like a pinned one that is shorter by 2·√(EI/T).
        share = math.sqrt(max(slope, 0.0) / abs(intercept)) / math.pi if cable.ends == "clamped" else 0.0
        return intercept / (1 + 2 * share) ** 2

    shifts = np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance))).T
    sd = math.hypot(*((tension(*(line + shift)) - tension(*(line - shift))) / 2 for shift in shifts))
    return tension(*line), _widened(sd, int(keep.sum()) - 2)


def _widened(sd: float, freedom: int) -> float:
    """So that ±1.96 of it is Student's 95% interval."""
    return sd * float(student.ppf(0.975, freedom)) / Z95
