"""Holding a run to the setup's [expect] table."""

from dataclasses import dataclass

from ....config.schema.expect import Expect
from ....stream.messages.estimate import Estimate, Mode


@dataclass(frozen=True)
class Expectation:
    """One expectation. Numbers are in SI units; `within` is a share of `expected`."""

    what: str
    expected: float | str
    found: float | str | None
    passed: bool
    within: float | None = None


class Checker:
    """Sees every estimate of a run, and the codes of the source's events."""

    def __init__(self, expect: Expect) -> None:
        self._expect = expect
        self._locked_at: float | None = None
        self.codes: set[str] = set()

    def see(self, estimate: Estimate) -> None:
        self.codes.update(warning.code for warning in estimate.warnings)
        if self._locked_at is None and estimate.status == "tracking":
            self._locked_at = estimate.t

    def checks(self, result: Estimate) -> list[Expectation]:
        expect = self._expect
        checks = [Expectation("status", expect.status, result.status, result.status == expect.status)]
        if expect.tension:
            checks.append(_near("tension", expect.tension, result.tension, expect.tension_within))
        if expect.ei:
            checks.append(_near("ei", expect.ei, result.ei, expect.ei_within))
        modes: dict[int, Mode] = {}
        for mode in sorted(result.modes, key=lambda mode: mode.plane):
            modes.setdefault(mode.order, mode)
        for order, frequency in enumerate(expect.frequencies, start=1):
            found = modes[order].frequency if order in modes else None
            checks.append(_near(f"frequency {order}", frequency, found, expect.frequencies_within))
        for order, damping in enumerate(expect.damping, start=1):
            found = modes[order].damping if order in modes else None
            checks.append(_near(f"damping {order}", damping, found, expect.damping_within))
        if expect.tracking_by:
            in_time = self._locked_at is not None and self._locked_at <= expect.tracking_by
            checks.append(Expectation("tracking by", expect.tracking_by, self._locked_at, in_time))
        for codes, wanted in ((expect.warnings, "seen"), (expect.no_warnings, "not seen")):
            for code in codes:
                found = "seen" if code in self.codes else "not seen"
                checks.append(Expectation(f"warning {code}", wanted, found, found == wanted))
        return checks


def _near(what: str, expected: float, found: float | None, within: float) -> Expectation:
    return Expectation(what, expected, found, found is not None and abs(found / expected - 1) <= within, within)
