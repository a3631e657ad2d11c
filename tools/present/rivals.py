"""The peaks and rival readings of an estimate with no tension, as the terminal and the report lay them out."""

from string import ascii_uppercase

from ...stream.messages.estimate import Estimate, Notice, Rival, amended
from .wording import Units, force_words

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


def rough_words(tension: float, units: Units | None) -> str:
    """Return a rough tension, which is rounded in the unit that it is shown in."""
    size = units.force_size if units else 1.0
    return force_words(rough(tension / size) * size, None, units)


def with_rivals_in(units: Units | None, estimate: Estimate) -> Estimate:
    """Return the estimate with the tensions of its warning `ambiguous` in the chosen unit."""
    if not (units and estimate.rivals[1:]):
        return estimate
    near = " or ".join(rough_words(rival.tension, units) for rival in estimate.rivals[:2])

    def reworded(notice: Notice) -> Notice:
        _, _, advice = notice.message.partition(". ")
        return Notice(notice.code, f"Two numberings of the modes fit: the tension may be near {near}. {advice}")

    warnings = tuple(reworded(notice) if notice.code == "ambiguous" else notice for notice in estimate.warnings)
    return amended(estimate, warnings=warnings)


def chance(probability: float) -> str:
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"
