"""Where dropped records and tables go. If they could be another survey's, nothing changes until a person has said."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from ....present.wording import in_a_row
from ...record.corrections import FILE_NAME
from ...survey.periods import SurveyDate, campaigns, period_in
from ...survey.table.reader import CableTable
from .bridge import GivenRecord, KeptFile, SavedBridge, SavedSurvey, TableLine, Text
from .lines import settled, with_table
from .names import cable_name, is_kept_as, stem_of
from .records import Gifts, given, matches, namesakes, with_records, without_records
from .surveys import started, with_settings


class Decision(Struct, frozen=True):
    """What a person has said about files that arrive."""

    how: Literal["", "new", "replace", "add"] = ""
    date: Text = ""  # of a new survey
    present_date: Text = ""  # for the survey at hand, if it has none
    sheet: Text = ""
    dates: Literal["", "sort", "ignore"] = ""  # for records whose names seem to bear those of several surveys
    line: int = 0  # that all the records are for


class UndecidedError(Exception):
    """A person must choose first. `question` is for the page."""

    def __init__(self, **question: object) -> None:
        self.question = question


@dataclass
class Placement:
    """The bridge as files are placed in it, and what to tell the person."""

    bridge: SavedBridge
    survey_id: int
    said: list[str] = field(default_factory=list)

    @property
    def survey(self) -> SavedSurvey:
        return self.bridge.survey(self.survey_id)

    def place(self, tables: Sequence[CableTable], records: Sequence[KeptFile], decision: Decision) -> None:
        records = self._new_among(records)
        named = {row.cells.get("name") for table in tables for row in table.rows} | {e.name for e in self.survey.lines}
        dates = {record.id: _date_in(record, named) for record in records if decision.dates != "ignore"}
        groups = campaigns(dates.values())
        if len(groups) > 1 and not decision.line:
            if not decision.dates:
                raise UndecidedError(kind="dates", dates=[group[0].words for group in groups])
            return self._place_by_date(tables, {record: dates[record.id] for record in records})
        # A table that is used again may still bear the date of the survey that it was made for.
        stated = filter(None, (period_in(table.particulars.get("date")) for table in tables))
        dated = groups[0][0] if groups else next((date for date in stated if not self._survey_near(date)), None)
        if dated and not decision.line and (near := self._survey_near(dated)):
            self.survey_id = near.id
        before, trial = self.survey, Placement(self.bridge, self.survey_id)
        trial._take(tables)
        gifts = trial._gifts(records, decision.line)
        clashes = _clashes(before, trial.survey, gifts)
        is_far = dated and before.period and not dated.is_near(before.period) and (groups or _is_measured(before))
        if not decision.how and (clashes or is_far):
            raise _question(before, clashes, gifts, records, dated if is_far or not before.period else None)
        carried = {line.cable: gifts[line.id] for line in trial.survey.lines if line.id in gifts}
        if decision.how == "new":
            self.start(decision)
        self._take(tables)
        if dated and not self.survey.period and not _is_measured(before):
            self.bridge = with_settings(self.bridge, self.survey, {"date": dated.words})
        if decision.how == "new":
            gifts = _or_else(self._gifts(records, 0) if not decision.line else {}, self.survey, carried)
        elif decision.how == "replace":
            gifts = self._make_room(gifts)
        return self._add(records, gifts)

    def _new_among(self, records: Sequence[KeptFile]) -> list[KeptFile]:
        """Return the records that are no copies. Within a survey, a copy under another name may be meant."""
        anywhere = {file.sha256: survey for survey in self.bridge.surveys for file in survey.records}
        here, new = list(self.survey.records), []
        for record in records:
            if any(file.sha256 == record.sha256 and is_kept_as(record.name, file.name) for file in (*here, *new)):
                self.said.append(f"{record.name} is here already.")
            elif (home := anywhere.get(record.sha256)) and home.id != self.survey_id:
                self.said.append(f"{record.name} is a record of another survey ({home.label}), and was left out.")
            else:
                new.append(record)
        return new

    def _survey_near(self, period: SurveyDate) -> SavedSurvey | None:
        surveys = (self.survey, *self.bridge.own_surveys)
        return next((survey for survey in surveys if survey.period and survey.period.is_near(period)), None)

    def _place_by_date(self, tables: Sequence[CableTable], dates: Mapping[KeptFile, SurveyDate | None]) -> None:
        self._take(tables)
        for group in campaigns(dates.values()):
            own = [record for record, date in dates.items() if date in group]
            is_unused = not (self.survey.period or _is_measured(self.survey))
            how = "add" if is_unused or self._survey_near(group[0]) else "new"
            self.place((), own, Decision(how, group[0].words))
            self.said.append(f"By their names, {len(own)} of the records are of the survey {self.survey.label}.")
        undated = [record for record, date in dates.items() if not date]
        self.bridge = self.bridge.with_survey(with_records(self.survey, undated, [FILE_NAME]))

    def _take(self, tables: Sequence[CableTable]) -> None:
        for table in tables:
            self.bridge = with_table(self.bridge, self.survey, table)

    def start(self, decision: Decision) -> None:
        if decision.present_date:
            self.bridge = with_settings(self.bridge, self.survey, {"date": decision.present_date})
        self.bridge, survey = started(self.bridge, self.survey, decision.date)
        self.survey_id = survey.id

    def _gifts(self, records: Sequence[KeptFile], line_id: int) -> Gifts:
        survey = self.survey
        if line_id:
            return {line_id: [GivenRecord(record.id) for record in records]} if records else {}
        return _or_else(matches(self.bridge, survey, records, survey.lines), survey, namesakes(survey, records))

    def _make_room(self, gifts: Gifts) -> Gifts:
        """Take the records off the lines that get new ones, and return the gifts to be read as those were."""
        survey, lines, gifts = self.survey, [], dict(gifts)
        old = {record for line in survey.lines if line.id in gifts for record in line.records}
        for line in (line for line in survey.lines if line.id in gifts):
            former = next((reading.cells for reading in line.readings if reading.record), {})
            gifts[line.id] = [replace(gift, cells=former | gift.cells) for gift in gifts[line.id]]
            lines.append(replace(line, readings=tuple(line.promised)))
        survey = survey.with_lines(lines)
        self.bridge = self.bridge.with_survey(without_records(survey, old & {r.id for r in survey.free_records}))
        return gifts

    def _add(self, records: Sequence[KeptFile], gifts: Gifts) -> None:
        survey = given(with_records(self.survey, records, [FILE_NAME]), gifts)
        for record in records:
            if (kept := survey.record(record.id).name) != record.name:
                self.said.append(f"There is another {record.name}, so this one is kept as {kept}.")
        free = [record for record in survey.free_records if record.id in {each.id for each in records}]
        if free and survey.has_table:
            self.said.append(f"No cable was found for {in_a_row([record.name for record in free])}.")
        lines = [] if survey.has_table else stand_ins(self.bridge, survey, free)
        self.bridge = settled(self.bridge, survey.with_lines(lines), {line.id: [line.name] for line in lines})


def stand_ins(bridge: SavedBridge, survey: SavedSurvey, records: Sequence[KeptFile]) -> list[TableLine]:
    """Return a new line for each record, or for each series of taut's own recordings."""
    series: dict[str, list[KeptFile]] = {}
    for record in records:
        series.setdefault(record.recorded_as or record.id, []).append(record)
    undated = Counter(cable_name(own[0].name) for own in series.values())
    taken, lines, ids = {line.name for line in survey.lines}, [], count(bridge.last_id + 1)
    for own in series.values():
        short, stem = cable_name(own[0].name), stem_of(own[0].name)[:60]
        names = (own[0].recorded_as or "").rpartition("/")[2] or (short if undated[short] == 1 else stem), stem
        taken.add(name := next((name for name in names if name not in taken), own[0].name))
        number = next(ids)
        lines.append(TableLine(number, number, {"name": name}, tuple(GivenRecord(file.id) for file in own), True))
    return lines


def _or_else(gifts: Gifts, survey: SavedSurvey, by_cable: dict[int, list[GivenRecord]]) -> Gifts:
    """Return the gifts, with those by cable for the records that have found no line."""
    placed = {gift.record for own in gifts.values() for gift in own}
    further = {line.id: [g for g in by_cable.get(line.cable, ()) if g.record not in placed] for line in survey.lines}
    return {line_id: own for line_id, more in further.items() if (own := [*gifts.get(line_id, ()), *more])}


def _date_in(record: KeptFile, cables: Collection[str | None]) -> SurveyDate | None:
    """Return the date in a record's name. A cable may be called 2001."""
    return None if record.recorded_as or stem_of(record.name) in cables else period_in(record.name)


def _is_measured(survey: SavedSurvey) -> bool:
    return any(line.is_measured for line in survey.lines)


def _clashes(before: SavedSurvey, after: SavedSurvey, gifts: Gifts) -> list[TableLine]:
    """Return the lines that were measured already, and would get other records or other frequencies."""
    measured = {line.id: line for line in before.lines if line.is_measured}
    return [
        line
        for line in after.lines
        if (old := measured.get(line.id))
        and (line.id in gifts or old.cells.get("frequencies") not in (None, line.cells.get("frequencies")))
    ]


def _question(
    before: SavedSurvey,
    clashes: Sequence[TableLine],
    gifts: Gifts,
    records: Sequence[KeptFile],
    dated: SurveyDate | None,
) -> UndecidedError:
    names = {record.id: record.name for record in records}
    pairs = [
        [line.name, ", ".join(names[gift.record or ""] for gift in gifts.get(line.id, ())) or "other frequencies"]
        for line in clashes
    ]
    measured = sum(line.is_measured for line in before.lines)
    return UndecidedError(
        kind="survey",
        survey=before.label,
        is_dated=before.period is not None,
        clashes=pairs,
        date=dated and dated.words,
        has_records=any(line.id in gifts for line in clashes),
        is_likely_new=bool(dated) or 2 * len(clashes) > measured,
    )
