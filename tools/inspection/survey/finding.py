"""What a survey finds of one cable, and its row of the CSV."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ....config import Setup, UserError
from ....config.units import FORCE, to_share
from ....filter.alarms.rules import TensionReading
from ....stream.messages.estimate import Estimate, Notice
from ...present.plot_data import leading_mode
from ...present.report.fingerprint import Fingerprint
from ...present.wording import Z95, Units, codes, narrowing
from .shift import Shift
from .sources import Agreement, TensionSource

FORMAT = 2  # of the CSV, which a later survey reads; in format 1, "unknown" ends were elastic


class Tolerance(NamedTuple):
    """How far a tension may be from its design: a share of that, or else a force."""

    share: float = 0.05
    force: float = 0.0

    @classmethod
    def parse(cls, typed: str) -> "Tolerance":
        try:
            size = to_share(typed, 1.0, FORCE)
            is_force = size != to_share(typed, 2.0, FORCE)
        except ValueError as error:
            raise UserError(f"the tolerance about the design: {error}") from None
        if not 0 < size < (1e12 if is_force else 1):
            raise UserError(f'the tolerance {typed} is not a share between 0 and 1; write 5% as "5%" or 0.05')
        return cls(0.0, size) if is_force else cls(size)

    def of(self, design: float | None) -> float:
        return self.share or (self.force / design if design else 0.0)

    def words(self, units: Units) -> str:
        return f"±{100 * self.share:g}%" if self.share else f"±{self.force / units.force_size:.4g} {units.force}"


@dataclass
class Finding:
    """One cable's part of a survey. With a `problem`, it could not be analysed."""

    name: str
    group: str | None = None
    setup: Setup | None = None
    sources: list[TensionSource] = field(default_factory=list)
    result: Estimate | None = None
    agreement: Agreement | None = None
    problem: str | None = None
    error: Exception | None = None  # that the problem words
    is_pending: bool = False  # its analysis was put off
    warnings: list[Notice] = field(default_factory=list)
    temperature: float | None = None  # °C
    from_group: float | None = None
    earlier: float | None = None
    change: float | None = None
    change_sd: float = 0.0
    shift: Shift | None = None  # of the whole bridge

    @property
    def reading(self) -> TensionReading | None:
        return TensionReading.of(self.result, one_record=False) if self.result else None

    @property
    def files(self) -> list[Fingerprint]:
        return [file for source in self.sources if source.identity for file in source.identity.files]

    @property
    def note(self) -> str | None:
        return self.setup.cable.note if self.setup and self.setup.cable else None

    @property
    def why_not(self) -> str:
        """Of a cable that has no tension."""
        return self.problem or " ".join(notice.message for notice in self.warnings) or "Its record may be too short"

    @property
    def design(self) -> float | None:
        return self.setup.cable.target_tension if self.setup and self.setup.cable else None

    @property
    def from_design(self) -> float | None:
        return self.reading.tension / self.design - 1 if self.reading and self.design else None

    @property
    def from_design_sd(self) -> float:
        return (self.result.tension_sd or 0.0) / self.design if self.result and self.design else 0.0

    @property
    def has_changed(self) -> bool:
        return self.change is not None and abs(self.change) > Z95 * self.change_sd

    @property
    def own_change(self) -> tuple[float | None, float]:
        """Beyond the bridge's common shift, if there is one, and its deviation."""
        if self.shift is None or self.change is None:
            return None, 0.0
        return self.shift.without(self.change, self.change_sd)

    @property
    def stands_out(self) -> bool:
        """It has changed, and otherwise than the rest have."""
        own, sd = self.own_change
        return self.has_changed if own is None else abs(own) > Z95 * sd

    def verdict(self, tolerance: Tolerance) -> str | None:
        """Return whether the whole 95% interval lies within the tolerance, outside it, or on both sides."""
        if self.from_design is None:
            return None
        beyond = abs(self.from_design) - tolerance.of(self.design)
        margin = Z95 * self.from_design_sd
        return "outside" if beyond > margin else "within" if beyond < -margin else "borderline"

    def side(self, tolerance: Tolerance) -> str | None:
        """Return whether the value lies within the tolerance, above it or below it, however wide its interval is."""
        if self.from_design is None:
            return None
        if abs(self.from_design) <= tolerance.of(self.design):
            return "within"
        return "above" if self.from_design > 0 else "below"

    def verdict_in_words(self, tolerance: Tolerance) -> str | None:
        verdict = self.verdict(tolerance)
        return f"borderline, value {self.side(tolerance)}" if verdict == "borderline" else verdict

    def columns(self, tolerance: Tolerance, particulars: Mapping[str, str]) -> dict[str, object]:
        """Return its row of the CSV, in SI units."""
        result = self.result
        reading = self.reading
        cable = self.setup and self.setup.cable
        mode = result and leading_mode(result)
        own, own_sd = self.own_change
        return {
            "name": self.name,
            "group": self.group,
            "status": result.status if result else "failed",
            **{key: getattr(result, key, None) for key in ("tension", "tension_sd", "ei", "ei_sd")},
            "repeat_sd": reading and reading.tension * math.sqrt(reading.own),
            "design_tension": self.design,
            "from_design": self.from_design,
            "verdict": self.verdict(tolerance),
            "from_group": self.from_group,
            "earlier_tension": self.earlier,
            "from_earlier": self.change,
            "from_earlier_sd": None if self.change is None else self.change_sd,
            "mode": mode and mode.order,
            **{key: getattr(mode, key, None) for key in ("frequency", "damping", "damping_sd")},
            **{key: getattr(cable, key, None) for key in ("length", "mass_per_length")},
            "ends": cable and cable.ends_in_words,
            "warnings": codes(self.warnings),
            "problem": self.problem,
            "file": "; ".join(source.path.name for source in self.sources if source.path) or None,
            "sha256": " ".join(file.sha256 for file in self.files),
            "note": self.note,
            "format": FORMAT,
            "fittings": cable and cable.fittings_in_words,
            "records": sum(source.reading is not None for source in self.sources),
            "spread": self.agreement and self.agreement.spread,
            "common_shift": self.shift and self.shift.size,
            "own_change": own,
            "own_change_sd": None if own is None else own_sd,
            "temperature": self.temperature,
            **{key: particulars.get(key) for key in ("bridge", "date", "inspector", "instrument")},
            "side": self.side(tolerance),
            "assumed": result and " ".join(result.assumed),
            "assumed_sd": reading and reading.tension * math.sqrt(reading.assumed),
            "advice": narrowing(result),
        }
