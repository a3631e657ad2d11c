"""Judging the rates that a file states: whether they agree, and what a rounded one stands for."""

import math
from collections.abc import Sequence

from ....config import UserError
from ..columns.datafile import Column, DataFile, StatedRate

TOLERANCE = 1e-3  # of the rate, so twice this of a tension
NOMINAL = 0.05  # how far a device may run from the rate that it was set to
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "d": 86400.0}
_GIVE_RATE = "give the rate at which it was sampled as rate under [file] in the setup"
_COMMON_RATES = {
    *(2.0**power for power in range(21)),
    *(base / divisor for base in (51200, 102400, 50000) for divisor in range(1, 32)),
    *(base * 2.0**power for base in (100, 44100, 48000) for power in range(-4, 8)),
}


class UnknownRateError(UserError):
    """The file does not say its rate, or not well enough."""


def unknown_rate(file: DataFile, message: str) -> UnknownRateError:
    return UnknownRateError(f"{file.source.label}: {message}")


def agree(rate: StatedRate, hz: float, leeway: float = TOLERANCE) -> bool:
    return abs(hz / rate.hz - 1) <= rate.error + leeway


def is_divided(shared: StatedRate, own: StatedRate) -> bool:
    """Return whether a channel is stored at a whole fraction of the rate that the file states for all."""
    ratio = shared.hz / own.hz
    whole = round(ratio)
    return shared.tie == "shared" and whole > 1 and abs(ratio / whole - 1) <= shared.error + own.error + TOLERANCE


def agreed_rate(file: DataFile, column: Column, given: float | None, hint: float | None) -> StatedRate | None:
    """Return the rate that all statements about a channel agree on. Where they do not, the setup must choose one."""
    tied = [rate for rate in column.rates if rate.tie != "loose"]
    if not column.rates or (given and not tied):
        return None
    if not tied:
        if hint and any(agree(rate, hint) for rate in column.rates):
            return None
        raise unknown_rate(
            file, f"it states {_listing(column.rates)}, but nothing ties that to {column.label}; {_GIVE_RATE}"
        )
    best, *others = tied
    # A format's own field holds the rate that the device really ran at, and a setting the one that it was asked for.
    rivals = [
        other
        for other in others
        if not agree(best, other.hz, other.error + (NOMINAL / 2 if best.tie == "format" != other.tie else TOLERANCE))
        and not (best.tie != "shared" and is_divided(other, best))
    ]
    if not rivals and not best.has_unit and hint and not given and not agree(best, hint):
        raise unknown_rate(
            file,
            f"{best.source} has no unit and seems to give {best.hz:.6g} Hz, "
            f"but [daq] rate is {hint:g} Hz; {_GIVE_RATE}",
        )
    if not rivals:
        return best if best.has_unit or not given or agree(best, given) else None
    if chosen := next((rate for rate in tied if hint and agree(rate, hint)), None):
        if not given:
            file.note("rate", f"it states {_listing([best, *rivals])}; the one that is [daq] rate was taken")
        return chosen
    raise unknown_rate(
        file,
        f"for {column.label} it states {_listing([best, *rivals])}; give the right one as rate under [file] "
        "in the setup, with ignore_time = true if it is neither",
    )


def _listing(rates: Sequence[StatedRate]) -> str:
    return " and ".join(f"{rate.hz:.6g} Hz in {rate.source}" for rate in rates[:4])


def unrounded(file: DataFile, rate: StatedRate, hint: float | None, is_typed: bool = False) -> float:
    """Return the rate behind a rounded one: 0.000977 s is 1024 Hz. Refuses if the rounding leaves a real choice.

    A step that `is_typed` in a header, like 0.000100, may be exact however few digits it has.
    """
    error = rate.error + 1e-9

    def fits(hz: float) -> bool:
        return hz > 0 and abs(rate.hz / hz - 1) <= error

    if hint and fits(hint):
        return hint
    whole = float(round(rate.hz))
    rivals = sorted(filter(fits, _COMMON_RATES))
    is_whole = math.isclose(whole, rate.hz, rel_tol=1e-9)
    if error <= TOLERANCE:
        if len(rivals) == 1 and not is_whole:
            return rivals[0]
        return whole if fits(whole) else float(f"{rate.hz:.10g}")
    if is_typed and is_whole and rivals in ([], [whole]):
        return whole
    raise unknown_rate(
        file,
        f"{rate.source} is rounded too coarsely to tell the rate, which is {rate.hz:.5g} Hz give or take "
        f"{100 * error:.2g}%; give it as rate under [file] in the setup",
    )
