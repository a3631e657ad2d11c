"""What a person can do, one thing at a time. Each takes a request and the survey in view, and answers the page."""

import re
import tempfile
from collections.abc import Hashable
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from ....config import UserError
from ....config.loading.cable_table import NoHeadingsError
from ...present.wording import Units, command_line
from ..record.corrections import FILE_NAME, Correction, Corrections, Edits, Seconds
from ..survey.analysis import Survey
from ..survey.finding import Tolerance
from ..survey.outputs.page import survey_page
from ..survey.outputs.setups import bridge_setup
from ..survey.outputs.summary import SurveySummary
from ..survey.outputs.workbook import survey_workbook
from ..survey.sources import TensionSource
from ..survey.table.headings import understand
from ..survey.table.reader import pasted_cables
from . import intake, views
from .background import BackgroundAnalysis
from .charts import ChartRequest
from .model import lines, records, surveys
from .model.arrivals import Decision, Placement, UndecidedError, stand_ins
from .model.bridge import GivenRecord, SavedSurvey, Text
from .model.names import plain_name
from .model.table import TABLE_NAME, corrections_of
from .model.typed import FIELD_LABELS
from .outside import as_workbook, table_cells
from .views import CableView, Map
from .work import Work

SETUP_NAME = "setup.toml"


class LineEdit(Struct):
    id: int  # of a line, or 0 for a new one
    cells: dict[str, Text]
    reading: int | None = None  # the one in view


class CorrectionRequest(Struct):
    id: int
    source: str
    edits: Edits


class StretchRequest(Struct):
    id: int
    source: str
    start: Seconds | None
    end: Seconds | None


class RecordMove(Struct):
    record: str
    to: int | None  # a line, 0 for a new one, or None for none
    away_from: int | None = None


class IdentityRequest(Struct):
    id: int
    cable: int


class TakeRequest(Struct):
    files: list[str]
    decision: Decision = Decision()


class PasteRequest(Struct):
    text: str
    decision: Decision = Decision()


class Actions:
    def __init__(self, work: Work) -> None:
        self.work = work
        self.progress = BackgroundAnalysis(work)
        self.uploads: dict[str, intake.Upload] = {}  # that wait for the rest of their batch, or for a decision
        self._surveyed: tuple[Hashable, Survey] | None = None

    def _survey(self, saved: SavedSurvey) -> Survey:
        """Return the survey with all that has been analysed so far."""
        key = saved.id, self.progress.stage
        if not self._surveyed or self._surveyed[0] != key:
            survey = self.progress.results.survey(self.work.bridge, saved)
            list(survey.run())
            self._surveyed = key, survey
        return self._surveyed[1]

    def _change(self, survey: SavedSurvey, words: str) -> None:
        self.work.change(self.work.bridge.with_survey(survey), words, survey.id)

    def bridge(self, survey_id: int = 0) -> Map:
        work = self.work
        is_there = any(survey.id == survey_id for survey in work.bridge.own_surveys)
        saved = work.bridge.survey(survey_id if is_there else 0)
        self.progress.first = saved.id, None
        answer = views.bridge(work, saved, self._survey(saved))
        if answer["is_pending"]:
            self.progress.wake()
        place = {"folder": str(work.folder), "limits": intake.LIMITS, "largest": intake.LARGEST_FILE}
        chosen = ["--date", saved.label] if len(work.bridge.own_surveys) > 1 else []
        return answer | place | {"command": command_line("survey", work.folder, *chosen), "names": self._names(saved)}

    def _view(self, line_id: int) -> CableView:
        saved, line = self.work.bridge.line(line_id)
        return CableView(self.work, saved, line, self.progress.results.survey(self.work.bridge, saved))

    def cable(self, line_id: int) -> Map:
        view = self._view(line_id)
        self.progress.first = view.saved.id, view.finding.name
        if view.finding.is_pending or view.finding.awaits_fit:
            self.progress.wake()
        return view.as_map()

    def drawing(self, line_id: int, label: str) -> ChartRequest:
        view = self._view(line_id)
        return view.drawing_of(view.source(label))

    def _correct(self, view: CableView, source: TensionSource, edits: Edits, words: str) -> Map:
        if (identity := source.identity) is None:
            raise UserError("give the cable's length and mass first, and wait until its record has been read")
        if edits.end is not None and edits.end <= (edits.start or 0.0):
            raise UserError("the stretch must end after it starts")
        entry = Correction(source.label, identity.digest, identity.columns, edits, identity.specimen)
        entries = Corrections([*view.saved.corrections, entry]).entries
        self._change(replace(view.saved, corrections=entries), f"{words} of {view.line.name}")
        return self.cable(view.line.id)

    def correct(self, asked: CorrectionRequest, _: int = 0) -> Map:
        """Set a record's stretch and its peaks, as they lie in that stretch."""
        view = self._view(asked.id)
        source = view.source(asked.source)
        picked_on = None
        is_same_stretch = (asked.edits.start, asked.edits.end) == (source.edits.start, source.edits.end)
        if is_same_stretch and source.result and source.result.stretches:  # the spectrum is of the last
            picked_on = source.result.stretches[-1].start, source.result.stretches[-1].end
        edits = replace(asked.edits, picked_on=picked_on, rate=source.identity and source.identity.rate)
        return self._correct(view, source, edits, "the choice of peaks")

    def choose_stretch(self, asked: StretchRequest, _: int = 0) -> Map:
        view = self._view(asked.id)
        source = view.source(asked.source)
        edits = source.edits.over(asked.start, asked.end)
        if edits.peaks is None and source.identity:
            edits = replace(edits, rate=source.identity.rate)
        return self._correct(view, source, edits, "the stretch")

    def edit(self, changes: list[LineEdit], survey_id: int = 0) -> Map:
        bridge = self.work.bridge
        known = next((bridge.line(change.id) for change in changes if change.id), None)
        saved = known[0] if known else bridge.survey(survey_id)
        words = f"the change of {len(changes)} lines" if known else "the new line"
        if known and len(changes) == 1:
            fields = ", ".join(f"“{FIELD_LABELS.get(key, key.capitalize())}”" for key in changes[0].cells)
            words = f"the change of {fields} of {known[1].name or 'a new line'}"
        self.work.change(lines.edited(bridge, saved, ((c.id, c.cells, c.reading) for c in changes)), words, saved.id)
        return {"last": self.work.bridge.last_id}

    def remove_line(self, line_id: int, _: int = 0) -> None:
        saved, line = self.work.bridge.line(line_id)
        kept = tuple(other for other in saved.lines if other.id != line_id)
        self._change(replace(saved, lines=kept), f"removing {line.name or 'a line'}")

    def identify(self, asked: IdentityRequest, _: int = 0) -> None:
        saved, line = self.work.bridge.line(asked.id)
        bridge = lines.identified_as(self.work.bridge, asked.id, asked.cable)
        self.work.change(bridge, f"the change of which cable {line.name} is", saved.id)

    def describe_alike(self, line_id: int, _: int = 0) -> None:
        saved, line = self.work.bridge.line(line_id)
        bridge = lines.described_alike(self.work.bridge, line_id)
        self.work.change(bridge, f"describing {line.name} alike in every survey", saved.id)

    def give(self, moves: list[RecordMove], survey_id: int = 0) -> None:
        bridge = self.work.bridge
        saved = bridge.survey(survey_id)
        new = stand_ins(bridge, saved, [saved.record(move.record) for move in moves if move.to == 0])
        for move in moves:
            saved = records.taken_off(saved, [saved.record(move.record).id], [move.away_from or 0])
            saved = records.given(saved, {move.to: [GivenRecord(move.record)]} if move.to else {})
        saved = saved.with_lines(replace(line, is_stand_in=False) for line in new)
        what = saved.record(moves[0].record).name if len(moves) == 1 else f"{len(moves)} records"
        self.work.change(
            lines.settled(bridge, saved, {line.id: [line.name] for line in new}), f"moving {what}", saved.id
        )

    def remove_record(self, record_id: str, survey_id: int = 0) -> None:
        saved = self.work.bridge.survey(survey_id)
        self._change(records.without_records(saved, [record_id]), f"deleting {saved.record(record_id).name}")

    def settle(self, settings: dict[str, Text], survey_id: int = 0) -> None:
        saved = self.work.bridge.survey(survey_id)
        bridge = surveys.with_settings(self.work.bridge, saved, settings)
        self.work.change(bridge, f"the change of the {' and the '.join(settings)}", saved.id)

    def start_survey(self, decision: Decision, survey_id: int = 0) -> Map:
        placement = Placement(self.work.bridge, self.work.bridge.survey(survey_id).id)
        placement.start(decision)
        self.work.change(placement.bridge, f"starting the survey {placement.survey.label}", placement.survey_id)
        return {"survey": placement.survey_id}

    def remove_survey(self, gone: int, _: int = 0) -> None:
        saved = self.work.bridge.survey(gone)
        self.work.change(surveys.removed(self.work.bridge, saved), f"removing the survey {saved.label}", saved.id)

    def compare(self, other: int, survey_id: int = 0) -> None:
        self._change(replace(self.work.bridge.survey(survey_id), compared=other), "the choice of a survey to compare")

    def undo(self, is_back: bool, _: int = 0) -> Map:
        change = self.work.step(is_back)
        return {"survey": change.survey, "words": change.words}

    def paste(self, asked: PasteRequest, survey_id: int = 0) -> Map:
        """Take a table with its headings. Cells with none are sent back, for a person to say what each column is."""
        try:
            table = pasted_cables(asked.text)
        except NoHeadingsError:
            rows = [line.split("\t") for line in asked.text.strip("\r\n").splitlines()]
            keys = {key for key, _ in understand([cell.strip() for cell in rows[0]])} if rows else set()
            if keys & {"length", "mass_per_length", "target_tension"} or not any(map(str.isdecimal, asked.text)):
                raise UserError("the pasted table needs a column headed “Name”, and a line for each cable") from None
            raise UndecidedError(kind="columns", rows=rows) from None
        placement = Placement(self.work.bridge, self.work.bridge.survey(survey_id).id)
        placement.place([table], (), asked.decision)
        self.work.change(placement.bridge, "pasting a table", placement.survey_id)
        return {
            "said": [f"{len(table.rows)} lines were pasted.", *intake.understood(table)],
            "survey": placement.survey_id,
        }

    def take(self, asked: TakeRequest, survey_id: int = 0) -> Map:
        if any(file not in self.uploads for file in asked.files):
            raise UserError("the files are no longer here; drop them again")
        placement = intake.take(self.work, survey_id, [self.uploads[file] for file in asked.files], asked.decision)
        self.discard(asked.files)
        new = [line.id for line in placement.survey.lines if line.is_stand_in and set(line.records) == {*asked.files}]
        return {"said": placement.said, "survey": placement.survey_id, "line": next(iter(new), None)}

    def discard(self, files: list[str], _: int = 0) -> None:
        for file in files:
            if upload := self.uploads.pop(file, None):
                upload.draft.unlink(missing_ok=True)

    def _names(self, saved: SavedSurvey) -> dict[str, str]:
        """Return what each download is called. The corrections keep the name by which the commands find them."""
        words = f"{self.work.bridge.name or self.work.folder.name} {saved.particulars.get('date', '')}"
        stem = plain_name(re.sub(r"\W+", "-", words).strip("-") or "bridge")
        return {name: f"{stem}-{name}" for name in ("survey.html", "survey.xlsx", "survey.csv", SETUP_NAME, TABLE_NAME)}

    def download(self, name: str, survey_id: int = 0) -> tuple[str, bytes]:
        bridge = self.work.bridge
        saved = bridge.survey(survey_id)
        if name == FILE_NAME:
            return name, corrections_of(saved).as_bytes()
        called = self._names(saved)[name]
        if name == TABLE_NAME:
            return called, as_workbook(table_cells(bridge, saved))
        survey = self._survey(saved)
        if not survey.findings or views.is_pending(survey):
            raise UserError("wait until every cable has been analysed" if survey.findings else "the table is empty")
        if name == SETUP_NAME:
            return called, bridge_setup(survey.findings).encode()
        title = bridge.name or self.work.folder.name
        summary = SurveySummary.of(survey, title, Tolerance.parse(bridge.tolerance), Units(bridge.unit))
        if name == "survey.csv":
            with tempfile.TemporaryDirectory() as folder:
                summary.write_csv(path := Path(folder, name))
                return called, path.read_bytes()
        return called, survey_workbook(summary) if name == "survey.xlsx" else survey_page(summary).encode()
