"""Whether a decay shows the damping that is required of it. A value within its interval of that shows nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ....config.schema.cable import Cable
from ....config.units import Z95
from ....filter.decay.cable.curve import FADING_DRIVE, CurvePoint, FreeDecay
from ....filter.modal.track.reporting import AIR_DENSITY
from ...present.wording import percent

Finding = Literal["fail", "undecided", "pass"]
_WORST_FIRST: tuple[Finding, ...] = ("fail", "undecided", "pass")
_POINT_REACH = 1.15  # a point stands for amplitudes within this factor of its own, as it spans at least that


def scruton_per_decrement(cable: Cable) -> float | None:
    """Return m/(2π·ρ·D²), by which a decrement becomes the Scruton number m·ζ/(ρ·D²)."""
    return cable.diameter and cable.mass_per_length / (2 * math.pi * AIR_DENSITY * cable.diameter**2)


def millimetres(metres: float) -> str:
    return f"{1e3 * metres:.{max(2 - math.floor(math.log10(1e3 * metres)), 0)}f}" + " mm"


@dataclass(frozen=True)
class Requirement:
    """The least decrement, at the amplitudes from `above` to `below` metres; by default, at all that were measured."""

    log_decrement: float
    scruton: float | None = None  # that it stands for
    sd: float = 0.0  # relative: a Scruton number rests on the cable's mass
    above: float | None = None
    below: float | None = None

    @property
    def words(self) -> str:
        what = f"a logarithmic decrement of at least {100 * self.log_decrement:.3g}%"
        if self.scruton:
            what = f"a Scruton number m·ζ/(ρ·D²) of at least {self.scruton:g}, which is {what}"
        ends = [f"{word} {1e3 * limit:g} mm" for word, limit in (("from", self.above), ("up to", self.below)) if limit]
        return f"{what}, at amplitudes {' '.join(ends)}" if ends else f"{what}, at every amplitude that was measured"

    def finding(self, measured: CurvePoint | FreeDecay) -> Finding:
        margin = measured.log_decrement - self.log_decrement
        if abs(margin) < Z95 * math.hypot(measured.log_decrement_sd, self.sd * self.log_decrement):
            return "undecided"
        return "pass" if margin > 0 else "fail"


@dataclass(frozen=True)
class Verdict:
    result: Finding
    reason: str


def worst(findings: Sequence[Finding]) -> Finding:
    return min(findings, key=_WORST_FIRST.index)


def _in_range(points: list[CurvePoint], required: Requirement) -> tuple[list[CurvePoint], list[CurvePoint] | None]:
    """Return the points within the required amplitudes, and those that enclose them, if the curve reaches so far."""
    sizes = [point.amplitude or 0.0 for point in points]
    low, high = required.above or min(sizes), required.below or max(sizes)
    over = min((size for size in sizes if size * _POINT_REACH >= max(low, high)), default=None)
    under = max((size for size in sizes if size / _POINT_REACH <= min(low, high)), default=None)
    inside = [point for point, size in zip(points, sizes, strict=True) if low <= size <= high]
    if over is None or under is None:
        return inside, None
    low, high = min(low, under, over), max(high, over, under)
    return inside, [point for point, size in zip(points, sizes, strict=True) if low <= size <= high]


def _verdict_on(measured: CurvePoint | FreeDecay, result: Finding) -> Verdict:
    value = percent(measured.log_decrement, measured.log_decrement_sd)
    words = f"The decrement is {value} over the whole decay"
    if isinstance(measured, CurvePoint):
        where = f"an amplitude of {millimetres(measured.amplitude)}" if measured.amplitude else f"{measured.t:.0f} s"
        words = f"The decrement is least at {where}, where it is {value}"
    return Verdict(result, words + ", too near the requirement to tell" * (result == "undecided") + ".")


def judge(decay: FreeDecay, required: Requirement) -> Verdict:
    """Return "pass" only if the whole 95% interval meets the requirement: each point's, or a flat decay's own."""
    if FADING_DRIVE in decay.warnings:
        return Verdict("undecided", "The cable may still have been driven.")
    inside = enclosing = [*decay.curve, *filter(None, [decay.stuck])]
    if required.above or required.below:
        if decay.curve[0].amplitude is None:
            return Verdict("undecided", "The requirement names amplitudes, and those of this decay are not known.")
        inside, enclosing = _in_range(inside, required)
    is_one_value = decay.is_flat and not decay.stuck and bool(inside or enclosing)
    if failing := [each for each in ([decay] if is_one_value else inside) if required.finding(each) == "fail"]:
        return _verdict_on(min(failing, key=lambda each: each.log_decrement), "fail")
    if enclosing is None:
        span = " to ".join(millimetres(point.amplitude or 0.0) for point in (decay.curve[-1], decay.curve[0]))
        return Verdict("undecided", f"The decay spans only {span}, and not all of the required amplitudes.")
    least = min(
        [decay] if is_one_value else enclosing, key=lambda each: each.log_decrement - Z95 * each.log_decrement_sd
    )
    if required.finding(least) == "fail":
        return Verdict("undecided", "The decrement drops below the requirement somewhere near the end of its range.")
    return _verdict_on(least, required.finding(least))
