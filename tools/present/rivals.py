"""The peaks and rival readings of an estimate with no tension, as the terminal and the report lay them out."""

from string import ascii_uppercase

from ...stream.messages.estimate import Estimate, Rival

RIVALS_CAUTION = (
    "The peaks can be numbered as below, but no reading is sure enough. These are not results: do not act on them."
)


def lettered(estimate: Estimate) -> list[tuple[str, Rival]]:
    return list(zip(ascii_uppercase, estimate.rivals, strict=False))


def numbering(estimate: Estimate) -> list[tuple[float, list[int | None]]]:
    """Return each peak's frequency, and its order in each reading."""
    return [
        (peak.frequency, [rival.orders[at] if at < len(rival.orders) else None for _, rival in lettered(estimate)])
        for at, peak in enumerate(estimate.peaks)
    ]


def rough(tension: float) -> float:
    """Return a tension with too few digits to pass for a measurement."""
    return float(f"{tension:.3g}")


def chance(probability: float) -> str:
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"
