"""What the report and the workbook both say of a survey as a whole."""

from dataclasses import dataclass
from pathlib import Path

from .....config.tables.units import read_celsius
from .....config.text import listed
from .....daq.files.csv_output import csv_writer
from ....present.wording import Units, assumed_note, narrowing, readable, stamps
from ..analysis import Survey
from ..finding import Finding, Tolerance
from .conclusions import conclusions


@dataclass(frozen=True)
class SurveySummary:
    """A survey that has run, and how it is to be shown."""

    survey: Survey
    title: str
    tolerance: Tolerance
    units: Units

    @classmethod
    def of(cls, survey: Survey, title: str | None, tolerance: Tolerance, units: Units | None) -> "SurveySummary":
        tensions = [reading.tension for finding in survey.findings if (reading := finding.reading)]
        title = title or survey.particulars.get("bridge") or survey.table.path.stem
        return cls(survey, title, tolerance, units or Units.suiting(max(tensions, default=None)))

    @property
    def particulars(self) -> list[tuple[str, str]]:
        """A label and its words, which are empty where nothing was given."""
        given, findings = self.survey.particulars, self.survey.findings
        stated = given.get("temperature", "")
        is_in_words = bool(stated) and read_celsius(stated) is None
        words = "" if is_in_words else _range([finding.temperature for finding in findings])
        rows = [(key.capitalize(), given.get(key, "")) for key in ("bridge", "date", "inspector", "instrument")]
        rows.append(("Temperature", words or stated))
        if not (compared := self.survey.history.compared):
            return rows
        temperatures = _range([before.temperature for before in compared.cables.values()])
        which = f"the file {readable(compared.undated_file)}" if compared.undated_file else compared.label
        return [*rows, ("Compared with", ", at ".join(filter(None, [which, temperatures])))]

    @property
    def stamps(self) -> list[str]:
        """Each with the cables that it applies to."""
        names: dict[str, list[str]] = {}
        for finding in self.survey.findings:
            for stamp in stamps(finding.warnings):
                names.setdefault(stamp, []).append(finding.name)
        everyone = max(len(self.survey.findings), 2)
        return [f"{stamp}: {'every cable' if len(own) == everyone else listed(own, 6)}" for stamp, own in names.items()]

    @property
    def conclusions(self) -> list[str]:
        return conclusions(self.survey, self.tolerance, self.units)

    @property
    def assumed_note(self) -> str:
        return assumed_note(finding.result for finding in self.survey.findings)

    @property
    def notes(self) -> list[str]:
        """On the intervals."""
        return list(filter(None, [self.assumed_note, narrowing(*(f.result for f in self.survey.findings))]))

    def rows(self) -> list[dict[str, object]]:
        return [finding.columns(self.tolerance, self.survey.particulars) for finding in self.survey.findings]

    def write_csv(self, draft: Path) -> None:
        with csv_writer(draft, Finding("").columns(self.tolerance, {})) as write:
            for row in self.rows():
                write(readable(cell) if isinstance(cell, str) else cell for cell in row.values())


def _range(temperatures: list[float | None]) -> str:
    known = sorted(round(degrees, 1) for degrees in temperatures if degrees is not None)
    return " to ".join(dict.fromkeys(f"{degrees:g}" for degrees in (known[0], known[-1]))) + " °C" if known else ""
