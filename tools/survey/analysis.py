"""Every cable of a bridge, from a table and a folder of records."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from ...config import Setup, UserError, load_setups
from ...config.reading.cable_table import ALIASES, Row, read_table
from ...config.reading.toml_file import read_tables
from ...daq.files import Record, open_record
from ...daq.files.saving import as_text
from ...filter.alarms.limits import Reading
from ...stream.messages.estimate import Notice
from ...stream.recording.archive import numbered_files
from ..analysis import estimates_of, result_of
from ..report import figures
from ..report.study import Study
from .cables import COLUMNS, find_record, is_named_after, record_files, setup_of
from .earlier import Earlier, Inputs, read_earlier
from .finding import Finding
from .sites import choose_site

_LEAST_OFF, _MOST_OFF = -0.7, 2.0  # about a third of the design and three times it, as a wrong unit gives
_OTHER_INPUTS = Notice(
    "other-inputs",
    "The earlier survey took another length, mass, kind of ends or fittings, which is part of the change.",
)
_COMPARED_AS_CLAMPED = Notice(
    "compared-as-clamped",
    "The earlier survey took the ends as clamped, and this one is not told of them. The change is that of clamped ends "
    "in both, so it is not the ratio of the two tensions shown. State `ends` for this cable.",
)


class Survey:
    """Construction checks the tables, so that a mistake in one is found before the long work begins."""

    def __init__(
        self,
        table: Path,
        folder: Path,
        setup: Path | None,
        earlier: Path | None,
        outputs: Sequence[Path],
        site: str | None = None,
    ) -> None:
        self._table, self._folder, self._setup = table, folder, setup
        self._of_bridge: dict[str, Setup] = {}  # where the table is a setup
        if table.suffix.lower() != ".toml":
            self.rows, self.ignored_columns = read_table(table, COLUMNS, ALIASES)
        elif setup:
            raise UserError(f"{table} is a setup itself; leave --setup out, or give a CSV table in its place")
        else:
            self._of_bridge = {own.name: own for own in load_setups(table)}
            self.rows = [Row(line, {"name": name}, {}, None) for line, name in enumerate(self._of_bridge, 1)]
            self.ignored_columns = []
        self._names = Counter(row.cells["name"] for row in self.rows if "name" in row.cells)
        self._earlier = read_earlier(earlier) if earlier else {}
        self.tables = {"Table": table, "Setup": setup, "Earlier survey": earlier}
        files = record_files(folder, [table, *filter(None, [earlier]), *outputs])
        self.site = choose_site(folder, self._names, site)
        # A data file does not tell which site it is of, so it must not stand in for the one that was asked for.
        self._files = [
            file for file in files if file not in self.site.foreign_files and (not site or file.suffix == ".mcap")
        ]
        self.findings: list[Finding] = []
        if setup:
            read_tables(setup)

    @property
    def inputs(self) -> list[Path]:
        """Files that no output may replace."""
        named = [self._folder / row.cells["file"] for row in self.rows if "file" in row.cells]
        implied = [file for file in self._folder.iterdir() if any(is_named_after(file, name) for name in self._names)]
        return [*filter(None, self.tables.values()), *named, *implied]

    @property
    def unused_files(self) -> list[Path]:
        used = {finding.path for finding in self.findings}
        for finding in self.findings:
            used.update(file for _, file in numbered_files(self._folder, self.site.recorded_name(finding.name)))
        return [file for file in self._files if file not in used]

    def run(self) -> Iterator[Finding]:
        for row in self.rows:
            finding = Finding(row.cells.get("name", f"line {row.line}"), row.cells.get("group"))
            try:
                self._analyse(row, finding)
            except UserError as error:
                finding.problem = str(error).replace(f"{self._folder}{os.sep}", "")
            except Exception as error:  # whatever one record does, the others are still wanted
                finding.problem = f"the analysis failed: {error!r}"
            if before := self._earlier_of(finding.name):
                finding.earlier = before.reading.tension
            self.findings.append(finding)
            yield finding
        self._compare_all()

    def _analyse(self, row: Row, finding: Finding) -> None:
        if self._names[finding.name] != 1:
            raise UserError("two lines of the table have this name" if "name" in row.cells else "it has no name")
        finding.setup = self._setup_of(row)
        recorded_name = self.site.recorded_name(finding.name)
        finding.path = path = find_record(row, self._folder, self._files, self._names, recorded_name)
        name = recorded_name if path == self._folder else None
        finding.setup = setup = self._setup_of(row, path, name)
        study = Study(setup, path, open_record(path, setup, name))
        for estimate in estimates_of(study.record, setup, finding.name):
            study.take(estimate)
        finding.files, finding.seconds = study.fingerprints(), study.seconds
        finding.spectrum = next(iter(figures.stretch(study, (450, 170), at_most=1).spectra), None)
        finding.result, finding.warnings = study.result, [*study.result.warnings, *study.record.notices]
        finding.group = setup.cable and setup.cable.group
        if finding.from_design is not None and not _LEAST_OFF < finding.from_design < _MOST_OFF:
            words = (
                "The tension is far from the design value. Check the table's units: a bare number is in N, m and kg/m."
            )
            finding.warnings.append(Notice("far-from-design", words))
        self._compare(finding, setup, study.record)

    def _setup_of(self, row: Row, record: Path | None = None, recorded_name: str | None = None) -> Setup:
        return self._of_bridge.get(row.cells["name"]) or setup_of(row, self._table, self._setup, record, recorded_name)

    def _earlier_of(self, name: str) -> Earlier | None:
        return self._earlier.get(name) or self._earlier.get(as_text(name))

    def _compare(self, finding: Finding, setup: Setup, record: Record) -> None:
        before, now = self._earlier_of(finding.name), finding.reading
        if before is None or now is None or setup.cable is None:
            return
        if setup.cable.leaves_ends_out and before.inputs and before.inputs.ends == "clamped":
            # The same table once meant clamped ends. Another reading of the same words is no change in the cable.
            setup = setup.with_clamped_ends()
            now = Reading.of(result_of(record, setup, finding.name), one_record=False)
            finding.warnings.append(_COMPARED_AS_CLAMPED)
            if now is None or setup.cable is None:
                return
        finding.change, finding.change_sd = now.change_since(before.reading)
        if before.inputs != Inputs.of(setup.cable):
            variance = now.own + now.shared + before.reading.own + before.reading.shared
            finding.change_sd = (1 + finding.change) * math.sqrt(variance)
            if before.inputs:
                finding.warnings.append(_OTHER_INPUTS)

    def _compare_all(self) -> None:
        measured = [(finding, reading.tension) for finding in self.findings if (reading := finding.reading)]
        groups, sources = defaultdict(list), defaultdict(list)
        for finding, tension in measured:
            groups[finding.group].append(tension)
            sources[_source(finding)].append(finding.name)
        for finding, tension in measured:
            if finding.group and len(groups[finding.group]) > 1:
                finding.from_group = tension / fmean(groups[finding.group]) - 1
            if twins := [name for name in sources[_source(finding)] if name != finding.name]:
                words = f"The same samples were used for {', '.join(twins[:5])}. Check that each has its own record."
                finding.warnings.append(Notice("same-record", words))


def _source(finding: Finding) -> tuple[object, ...]:
    channels = finding.setup.channels if finding.setup else ()
    return *(file.sha256 for file in finding.files), *(channel.column or channel.name for channel in channels)
