"""What a person can do, one thing at a time. Each returns the answer for the page, if there is one."""

import tempfile
from pathlib import Path

from msgspec import Struct

from ....config import UserError
from ...present.wording import Units, command_line
from ..record.corrections import FILE_NAME, Correction, Edits
from ..survey.analysis import Survey
from ..survey.finding import Tolerance
from ..survey.outputs.page import survey_page
from ..survey.outputs.summary import SurveySummary
from ..survey.outputs.workbook import survey_workbook
from ..survey.sources import TensionSource
from ..survey.table.reader import pasted_cables
from . import intake, views
from .background import BackgroundAnalysis
from .charts import ChartRequest
from .names import cable_name
from .views import Map
from .work import Text, Work


class LineEdit(Struct):
    id: int  # of a line, or 0 for a new one
    cells: dict[str, Text]


class CorrectionRequest(Struct):
    id: int
    source: str
    edits: Edits


class Actions:
    def __init__(self, work: Work) -> None:
        self.work = work
        self.progress = BackgroundAnalysis(work)
        self._surveyed: tuple[tuple[int, int], Survey] | None = None

    def _survey(self) -> Survey:
        """Return the survey with all that has been analysed so far."""
        if not self._surveyed or self._surveyed[0] != self.progress.stage:
            stage, survey = self.progress.stage, self.progress.survey()
            list(survey.run())
            self._surveyed = stage, survey
        return self._surveyed[1]

    def bridge(self) -> Map:
        place = {"folder": str(self.work.folder), "command": self._command(), "limits": intake.LIMITS}
        return views.bridge(self.work, self._survey()) | place | {"largest": intake.LARGEST_FILE}

    def _command(self) -> str:
        work, saved = self.work, self.work.saved
        words = ["survey", work.table_file, work.records, "--unit", saved.unit, "--tolerance", saved.tolerance]
        words += ["--earlier", work.earlier_file] if saved.earlier else []
        return command_line(*words)

    def cable(self, line_id: int) -> Map:
        answer = views.cable(self.work, self.progress.survey(), line_id)
        self.progress.first = answer["name"]
        return answer

    def _source(self, survey: Survey, line_id: int, label: str) -> TensionSource:
        row = views.row_of(survey, self.work.line(line_id).id)
        for source in views.own_sources(row, survey, views.finding_of(survey, row)):
            if source.path and source.label == label:
                return source
        raise UserError(f"{label} is no longer a record of this cable")

    def drawing(self, line_id: int, label: str) -> ChartRequest:
        survey = self.progress.survey()
        return views.drawing_of(views.row_of(survey, line_id), self._source(survey, line_id, label))

    def correct(self, asked: CorrectionRequest) -> Map:
        identity = self._source(self.progress.survey(), asked.id, asked.source).identity
        edits = asked.edits
        if identity is None:
            raise UserError("give the cable's length and mass first, and wait until its record has been read")
        if edits.end is not None and edits.end <= (edits.start or 0.0):
            raise UserError("the stretch must end after it starts")
        entry = Correction(asked.source, identity.digest, identity.columns, edits, identity.specimen)
        self.work.correct(self.work.corrections.with_entry(entry))
        return self.cable(asked.id)

    def edit(self, changes: list[LineEdit]) -> Map:
        self.work.edit((change.id, change.cells) for change in changes)
        return {"last": self.work.saved.last_id}

    def remove_line(self, line_id: int) -> None:
        self.work.remove(line_id)

    def remove_record(self, name: str) -> None:
        """Delete the workbench's own copy of a record."""
        if name not in self.work.record_names:
            raise UserError(f"there is no record {name}")
        (self.work.records / name).unlink()
        self.work.touch()

    def settle(self, settings: dict[str, Text]) -> None:
        self.work.settle(settings)

    def forget_earlier(self, _: None) -> None:
        self.work.take_earlier(None)

    def paste(self, text: str) -> Map:
        self.work.take_table(table := pasted_cables(text))
        return {"said": [f"{len(table.rows)} lines were pasted.", *intake.understood(table)]}

    def take(self, arrival: intake.Upload) -> Map:
        kept, said = intake.take(self.work, arrival)
        if kept and not self.work.saved.has_table:
            survey = self.progress.survey()
            claimed = {path.name for row in survey.table.rows if "name" in row.cells for path in survey.records_of(row)}
            if kept not in claimed:
                self.work.edit([(0, {"name": cable_name(kept)[:60], "file": kept})], is_stand_in=True)
                return {"said": said, "record": kept, "line": self.work.saved.last_id}
        return {"said": said, "record": kept}

    def download(self, name: str) -> bytes:
        if name in ("cables.xlsx", FILE_NAME):
            return self.work.corrections.as_bytes() if name == FILE_NAME else self.work.table_file.read_bytes()
        survey = self._survey()
        saved = self.work.saved
        if not survey.findings or any(finding.is_pending for finding in survey.findings):
            raise UserError("wait until every cable has been analysed" if survey.findings else "the table is empty")
        survey.tables["Corrections"] = self.work.records / FILE_NAME if self.work.corrections else None
        summary = SurveySummary.of(survey, None, Tolerance.parse(saved.tolerance), Units(saved.unit))
        if name == "survey.csv":
            with tempfile.TemporaryDirectory() as folder:
                summary.write_csv(path := Path(folder, name))
                return path.read_bytes()
        return survey_workbook(summary) if name == "survey.xlsx" else survey_page(summary).encode()
