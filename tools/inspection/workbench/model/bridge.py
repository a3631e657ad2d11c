"""A bridge has cables and dated surveys, and a survey has records, each given to a cable.

A cable is a number that its lines in all surveys share. Each line has the name and the description that the cable had
in that survey, so nothing that is typed into one survey moves the results of another. All values are frozen: a change
makes a new bridge, and the old one is what an undo goes back to.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import PurePosixPath
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from .....config import UserError
from .....config.loading.bridge import MAX_CABLES
from ...record.corrections import Correction
from ...survey.periods import SurveyDate, period_in
from ...survey.table.headings import OF_A_RECORD, OF_A_SURVEY

LONGEST_CELL = 2000
Text = Annotated[str, Meta(max_length=LONGEST_CELL)]


class KeptFile(Struct, frozen=True, omit_defaults=True):
    id: Annotated[str, Meta(pattern=r"^\w+$")]
    name: Annotated[str, Meta(pattern=r"^(?!\.\.?$)[^/\\]+$")]
    sha256: str
    recorded_as: str | None = None  # the cable, in one of a series of taut's own recordings


class GivenRecord(Struct, frozen=True, omit_defaults=True):
    """A record as it is given to one cable, with the cells that hold for it alone.

    With no `record`, it is a list of typed frequencies, or its cell "file" names records that a table promised.
    """

    record: str | None = None
    cells: dict[str, Text] = {}


class TableLine(Struct, frozen=True, omit_defaults=True):
    """One cable in one survey."""

    id: int
    cable: int
    cells: dict[str, Text]
    readings: tuple[GivenRecord, ...] = ()
    is_stand_in: bool = False  # it was added for a dropped record, and nobody has changed it

    @property
    def name(self) -> str:
        return self.cells.get("name", "")

    @property
    def records(self) -> list[str]:
        return [reading.record for reading in self.readings if reading.record]

    @property
    def promised(self) -> list[GivenRecord]:
        return [reading for reading in self.readings if "file" in reading.cells]

    @property
    def is_measured(self) -> bool:
        return "frequencies" in self.cells or len(self.readings) > len(self.promised)

    @property
    def description(self) -> dict[str, str]:
        """The cells that speak of the cable itself, and that the next survey starts from."""
        return {key: cell for key, cell in self.cells.items() if key not in (*OF_A_RECORD, *OF_A_SURVEY)}


class SavedSurvey(Struct, frozen=True, omit_defaults=True):
    """One with `results` was made elsewhere. It has only that file, and lines that name its cables."""

    id: int
    particulars: dict[str, Text] = {}
    lines: tuple[TableLine, ...] = ()
    records: tuple[KeptFile, ...] = ()
    corrections: tuple[Correction, ...] = ()
    compared: int | None = None  # a survey; 0 for none, and by default the one before
    has_table: bool = False  # its cables are known, so a dropped record gets no line of its own
    results: KeptFile | None = None
    title: str = ""  # the name that the results came with

    @property
    def folder(self) -> PurePosixPath:
        """Within the bridge's folder. It holds what `taut survey` takes: a table, and a folder of records."""
        return PurePosixPath(f"survey-{self.id}" if self.id > 1 else "")

    @property
    def period(self) -> SurveyDate | None:
        return period_in(self.particulars.get("date"))

    @property
    def label(self) -> str:
        return self.particulars.get("date") or self.title or f"Survey {self.id}"

    @property
    def has_known_forces(self) -> bool:
        return any("known_force" in line.cells for line in self.lines)

    @property
    def free_records(self) -> list[KeptFile]:
        given = {record for line in self.lines for record in line.records}
        return [record for record in self.records if record.id not in given]

    def record(self, record_id: str) -> KeptFile:
        for record in self.records:
            if record.id == record_id:
                return record
        raise UserError("that record is no longer in this survey")

    def with_lines(self, changed: Iterable[TableLine]) -> "SavedSurvey":
        """Return the survey with these lines in place of those with the same ids, or else after them."""
        lines = {line.id: line for line in (*self.lines, *changed)}
        if len(lines) > MAX_CABLES:
            raise UserError(f"the table takes at most {MAX_CABLES} lines; give each bridge a folder of its own")
        cells = (cell for line in lines.values() for part in (line, *line.readings) for cell in part.cells.values())
        if any(len(cell) > LONGEST_CELL for cell in cells):
            raise UserError(f"a cell takes at most {LONGEST_CELL} letters")
        return replace(self, lines=tuple(lines.values()))


class SavedBridge(Struct, frozen=True, omit_defaults=True):
    surveys: tuple[SavedSurvey, ...] = (SavedSurvey(1),)  # in the order of time; one at least was made here
    name: Text = ""
    unit: str = "kN"
    tolerance: str = "5%"
    decimal: str | None = None  # the mark that its tables and its typed numbers have shown
    last_id: int = 0  # of a line

    @property
    def own_surveys(self) -> list[SavedSurvey]:
        return [survey for survey in self.surveys if not survey.results]

    def survey(self, survey_id: int = 0) -> SavedSurvey:
        """Return a survey, by default the latest."""
        for survey in self.surveys if survey_id else self.own_surveys[-1:]:
            if survey_id in (0, survey.id):
                return survey
        raise UserError("that survey has been removed")

    def line(self, line_id: int) -> tuple[SavedSurvey, TableLine]:
        for survey in self.own_surveys:
            for line in survey.lines:
                if line.id == line_id:
                    return survey, line
        raise UserError("that line is no longer in the table")

    def others(self, survey: SavedSurvey) -> tuple[tuple[SavedSurvey, ...], tuple[SavedSurvey, ...]]:
        """Return the surveys before this one, and those after it."""
        at = [each.id for each in self.surveys].index(survey.id)
        return self.surveys[:at], self.surveys[at + 1 :]

    def compared_with(self, survey: SavedSurvey) -> SavedSurvey | None:
        before, _ = self.others(survey)
        chosen = next((other for other in before if other.id == survey.compared), None)
        measured = [
            other
            for other in before
            if other.results or other.has_known_forces or any(line.is_measured for line in other.lines)
        ]
        return chosen or (measured[-1] if measured and survey.compared != 0 else None)

    def lines_elsewhere(self, survey: SavedSurvey) -> Iterator[TableLine]:
        """Yield the lines of the other surveys: those before it from the nearest back, then those after it."""
        before, after = self.others(survey)
        return (line for other in (*reversed(before), *after) for line in other.lines)

    @property
    def files(self) -> dict[str, PurePosixPath]:
        """Where each kept file lies within the bridge's folder."""
        records = {file.id: s.folder / "records" / file.name for s in self.surveys for file in s.records}
        return records | {s.results.id: PurePosixPath(s.results.name) for s in self.surveys if s.results}

    def with_survey(self, changed: SavedSurvey) -> "SavedBridge":
        """Return the bridge with this survey put in its place in time. One with no date stays behind its neighbour."""
        surveys = {survey.id: survey for survey in (*self.surveys, changed)}
        days, last = {}, date.min
        for survey in surveys.values():
            days[survey.id] = last = survey.period.first if survey.period else last
        last_id = max([self.last_id, *(line.id for line in changed.lines)])
        return replace(self, surveys=tuple(sorted(surveys.values(), key=lambda s: days[s.id])), last_id=last_id)
