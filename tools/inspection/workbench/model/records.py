"""Giving records to cables. A file's name is looked at only once, to find its cable."""

import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from msgspec.structs import replace

from .....config.loading.cable_table import TableRow
from ...survey.cables import find_records, folded, named_records
from .bridge import GivenRecord, KeptFile, SavedBridge, SavedSurvey, TableLine
from .names import free_name, kept_names

Gifts = dict[int, list[GivenRecord]]  # by the id of a line
_NOWHERE = Path(os.devnull)  # as a folder, it holds nothing, so only names are compared


def _as_promised(line: TableLine, files: Mapping[Path, list[KeptFile]]) -> list[GivenRecord]:
    found = []
    for promise in line.promised:
        cell = kept_names(promise.cells["file"], [path.name for path in files])
        own = {key: text for key, text in promise.cells.items() if key != "file"}
        paths = named_records(cell, _NOWHERE, files)
        found += [GivenRecord(file.id, own) for path in paths for file in files.get(path, ())]
    return found


def matches(
    bridge: SavedBridge, survey: SavedSurvey, records: Sequence[KeptFile], lines: Collection[TableLine]
) -> Gifts:
    """Return the records that each line was promised, or else that bear its name or one that it used to have."""
    files: dict[Path, list[KeptFile]] = defaultdict(list)
    for record in records:
        files[_NOWHERE / record.name].append(record)
    plain = [(folded(path.name), path) for path, alike in files.items() if not alike[0].recorded_as]
    present = {line.name for line in survey.lines}
    former: dict[int, list[str]] = defaultdict(list)
    for other in bridge.lines_elsewhere(survey):
        former[other.cable] += [other.name] if other.name not in present else []

    def named(name: str) -> list[KeptFile]:
        wanted = folded(name)
        near = [path for whole, path in plain if wanted in whole]
        paths = find_records(TableRow(0, {"name": name}, {}, None), _NOWHERE, near, present) if near else []
        recorded = [file for file in records if file.recorded_as and file.recorded_as.rpartition("/")[2] == name]
        return [file for path in paths for file in files[path]] + recorded

    gifts = {}
    for line in lines:
        by_name = next(filter(None, (named(name) for name in (line.name, *former[line.cable]) if name)), [])
        if found := _as_promised(line, files) or [GivenRecord(file.id) for file in by_name]:
            gifts[line.id] = found
    return gifts


def namesakes(survey: SavedSurvey, records: Sequence[KeptFile]) -> dict[int, list[GivenRecord]]:
    """Return, by cable, the records that have the name of one that the cable has in this survey."""
    names = {record.id: record.name.casefold() for record in survey.records}
    by_name = {record.name.casefold(): record.id for record in records}
    found = {
        line.cable: [GivenRecord(by_name[names[own]]) for own in dict.fromkeys(line.records) if names[own] in by_name]
        for line in survey.lines
    }
    return {cable: readings for cable, readings in found.items() if readings}


def given(survey: SavedSurvey, gifts: Mapping[int, Sequence[GivenRecord]]) -> SavedSurvey:
    lines = (line for line in survey.lines if line.id in gifts)
    return survey.with_lines(
        replace(line, readings=(*line.readings, *(new for new in gifts[line.id] if new not in line.readings)))
        for line in lines
    )


def with_free_records_given(bridge: SavedBridge, survey: SavedSurvey, line_ids: Collection[int]) -> SavedSurvey:
    """Return the survey in which those of these lines that have no record have found theirs."""
    free = survey.free_records  # one may be promised to a cable, and be named after another too
    lines = [line for line in survey.lines if line.id in line_ids and not line.records]
    survey = given(survey, _promised_among(survey, lines))
    lines = [line for line in survey.lines if line.id in line_ids and not (line.records or line.promised)]
    return given(survey, matches(bridge, survey, free, lines))


def _promised_among(survey: SavedSurvey, lines: Collection[TableLine]) -> Gifts:
    """A table may name one file for several cables, so a record that is given already counts too."""
    files = {_NOWHERE / record.name: [record] for record in survey.records}
    return {line.id: _as_promised(line, files) for line in lines}


def taken_off(survey: SavedSurvey, record_ids: Collection[str], line_ids: Collection[int]) -> SavedSurvey:
    """Return the survey in which these lines no longer have these records, nor any promise of them."""
    return survey.with_lines(
        replace(line, readings=tuple(r for r in line.readings if r.record not in record_ids and r not in line.promised))
        for line in survey.lines
        if line.id in line_ids and set(line.records).intersection(record_ids)
    )


def without_records(survey: SavedSurvey, record_ids: Collection[str]) -> SavedSurvey:
    survey = taken_off(survey, record_ids, {line.id for line in survey.lines})
    return replace(survey, records=tuple(record for record in survey.records if record.id not in record_ids))


def with_records(survey: SavedSurvey, arrivals: Sequence[KeptFile], reserved: Collection[str]) -> SavedSurvey:
    """Return the survey with further records, each under a name that no other has."""
    records = list(survey.records)
    for arrival in arrivals:
        records.append(replace(arrival, name=free_name(arrival.name, [*reserved, *(r.name for r in records)])))
    return replace(survey, records=tuple(records))
