"""What a survey finds of one cable, and its row of the CSV."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from ...config import Setup
from ...filter.alarms.limits import Reading
from ...stream.messages.estimate import Estimate, Notice
from ..plot_data import leading_mode
from ..report.study import Fingerprint
from ..report.svg import Chart
from ..wording import Z95, codes

FORMAT = 1  # of the CSV, which a later survey reads


@dataclass
class Finding:
    """One cable's part of a survey. With a `problem`, it could not be analysed."""

    name: str
    group: str | None = None
    path: Path | None = None
    setup: Setup | None = None
    result: Estimate | None = None
    problem: str | None = None
    warnings: list[Notice] = field(default_factory=list)
    files: list[Fingerprint] = field(default_factory=list)
    seconds: float | None = None
    spectrum: Chart | None = None
    from_group: float | None = None
    earlier: float | None = None
    change: float | None = None
    change_sd: float = 0.0

    @property
    def reading(self) -> Reading | None:
        return Reading.of(self.result, one_record=False) if self.result else None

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

    def verdict(self, allowed: float) -> str | None:
        """Whether the whole 95% interval lies within the tolerance, outside it, or on both sides."""
        if self.from_design is None:
            return None
        beyond, margin = abs(self.from_design) - allowed, Z95 * self.from_design_sd
        return "outside" if beyond > margin else "within" if beyond < -margin else "borderline"

    def columns(self, allowed: float) -> dict[str, object]:
        """Its row of the CSV, in SI units."""
        result, reading, cable = self.result, self.reading, self.setup and self.setup.cable
        mode = result and leading_mode(result)
        return {
            "name": self.name,
            "group": self.group,
            "status": result.status if result else "failed",
            **{key: getattr(result, key, None) for key in ("tension", "tension_sd", "ei", "ei_sd")},
            "repeat_sd": reading and reading.tension * math.sqrt(reading.own),
            "design_tension": self.design,
            "from_design": self.from_design,
            "verdict": self.verdict(allowed),
            "from_group": self.from_group,
            "earlier_tension": self.earlier,
            "from_earlier": self.change,
            "from_earlier_sd": None if self.change is None else self.change_sd,
            "mode": mode and mode.order,
            **{key: getattr(mode, key, None) for key in ("frequency", "damping", "damping_sd")},
            **{key: getattr(cable, key, None) for key in ("length", "mass_per_length", "ends")},
            "warnings": codes(self.warnings),
            "problem": self.problem,
            "file": self.path and self.path.name,
            "sha256": " ".join(file.sha256 for file in self.files),
            "note": cable and cable.note,
            "format": FORMAT,
            "fittings": cable and cable.fittings_in_words,
        }
