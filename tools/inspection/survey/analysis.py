"""Every cable of a bridge, from a table and a folder of records."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from ....config import Setup, UserError, load_setups
from ....config.loading.cable_table import TableRow
from ....config.loading.toml_file import read_tables
from ....config.tables.units import read_celsius
from ....daq.files.csv_output import as_text
from ....filter.modal.joint.known import check_make
from ....stream.messages.estimate import Notice
from ....stream.recording.archive import numbered_files
from ...present.report.fingerprint import Fingerprint, digest_of
from ...present.rivals import rough_words, with_rivals_in
from ...present.wording import Units, force_words, in_a_row, readable
from ...runtime.workers import Workers
from ..record.corrections import Corrections
from .cables import find_records, is_named_after, named_records, record_files, setup_of
from .comparison import compare_among_themselves, compare_with_earlier, history_of
from .earlier import BridgeHistory, Earlier, OtherSurvey
from .errors import MissingRecordError, NotRecordedError, advice_for_table
from .finding import Basis, Finding
from .joint import CableType, believe, fit_together, mark_awaited
from .lift_offs import carry_over
from .own_records import of_this_survey
from .periods import period_in
from .shared_setup import own_keys, owner_of
from .shift import Shift
from .sites import choose_site
from .sources import (
    NotYetError,
    StepCache,
    TensionSource,
    agreement_of,
    distinct,
    from_frequencies,
    mean_of,
    measure,
    picked_signals,
    stamp_of,
)
from .table.cells import filled_cell, former_names, has_frequencies, has_unread_fittings, typed_frequencies
from .table.headings import OF_A_RECORD, PARTICULARS
from .table.known_force import known_force_of
from .table.reader import CableTable, lists_cables, read_cables

Planned = Sequence[tuple[TableRow, TensionSource]]

_LEAST_OFF = -0.7  # about a third of the design, as a wrong unit gives
_MOST_OFF = 2.0  # three times the design
_FAR_FROM_DESIGN = Notice(
    "far-from-design",
    "The tension is far from the design value. Check the table's units: a bare number is in N, m and kg/m.",
)
_TYPED_UNUSED = Notice("typed-unused", "It has a record, so the frequencies in the table were not used.")
_FITTINGS_UNREAD = Notice(
    "fittings-unread", 'Its fittings are given no position, so none was assumed. Write them like "support at 1.8 m".'
)


class Survey:
    """Construction checks the tables, so that a mistake in one is found before the long work begins."""

    def __init__(
        self,
        table: Path | CableTable,
        folder: Path,
        setup: Path | None,
        history: BridgeHistory | None,
        outputs: Sequence[Path],
        site: str | None = None,
        corrections: Corrections | None = None,
        memory: StepCache | None = None,
    ) -> None:
        self._folder, self._setup = folder, setup
        self._corrections = corrections or Corrections()
        self._memory = memory or StepCache()
        self._of_bridge: dict[str, Setup] = {}  # where the table is a setup
        self.table = table if isinstance(table, CableTable) else self._read(table)
        self.particulars = dict(self.table.particulars)
        self.cables: dict[str, list[TableRow]] = defaultdict(list)  # a cable may have a line for each of its records
        self._users_of_setups: dict[str, set[str]] = defaultdict(set)
        for row in self.table.rows:
            name = row.cells.get("name", f"line {row.line}")
            self.cables[name].append(row)
            if "setup" in row.cells:
                self._users_of_setups[row.cells["setup"]].add(name)
        self._renamed = {name: own for name, rows in self.cables.items() for row in rows if (own := former_names(row))}
        self.history = history or BridgeHistory()
        self._others = [*self.history.before, *self.history.after]
        self._before_renaming = [other for other in self._others if self._renamed and not other.states(self._renamed)]
        self._old_digests = {digest for s in self._others for cable in s.cables.values() for digest in cable.digests}
        self._shared_tables = read_tables(setup) if setup else {}
        self.tables = [("Table", self.table.path), ("Setup", setup)]
        self.tables += [("Earlier survey", other.path) for other in self._others]
        files = record_files(folder, [*(path for _, path in self.tables if path), *outputs])
        self.site = choose_site(folder, self.cables, site)
        # A data file does not tell which site it is of, so it must not stand in for the one that was asked for.
        self._files = [
            file for file in files if file not in self.site.foreign_files and (not site or file.suffix == ".mcap")
        ]
        self.findings: list[Finding] = []
        self.types: list[CableType] = []
        self.shift: Shift | None = None
        self.units: Units | None = None  # of the forces in warnings; to be chosen before it runs
        self._planned: dict[str, Planned] = {}

    def _read(self, path: Path) -> CableTable:
        if path.suffix.lower() != ".toml":
            return read_cables(path)
        if self._setup:
            raise UserError(f"{path} is a setup itself; leave --setup out, or give a CSV table in its place")
        self._of_bridge = {own.name: own for own in load_setups(path)}
        return CableTable(
            path, [TableRow(line, {"name": name}, {}, None) for line, name in enumerate(self._of_bridge, 1)]
        )

    @property
    def inputs(self) -> list[Path]:
        """Files that no output may replace."""
        cells = [row.cells["file"] for row in self.table.rows if "file" in row.cells]
        named = [file for cell in cells for file in named_records(cell, self._folder, self._files)]
        implied = [file for file in self._folder.iterdir() if any(is_named_after(file, name) for name in self.cables)]
        return [*(path for _, path in self.tables if path), *named, *implied]

    @property
    def fingerprints(self) -> list[tuple[str, Fingerprint]]:
        return [(role, Fingerprint.of(path)) for role, path in self.tables if path]

    @property
    def withheld(self) -> str:
        """A sentence on what the shared setup gives to its own cable alone; empty if there is nothing."""
        owner = owner_of(self._shared_tables)
        keys = own_keys(self._shared_tables, any("length" in row.units for row in self.table.rows))
        if not keys or self.cables.keys() == {owner}:
            return ""
        return f'The setup describes the cable "{owner}", so no other takes its {in_a_row(keys)}.'

    @property
    def label(self) -> str:
        return self.particulars.get("date") or "This survey"

    @property
    def dropped_cables(self) -> list[str]:
        """Those of the earlier survey that this one lacks."""
        if not (compared := self.history.compared):
            return []
        matched = {before.name for name in self.cables if (before := self._in(compared, name))}
        return [before.name for before in compared.cables.values() if before.name not in matched]

    @property
    def unused_files(self) -> list[Path]:
        used = {source.path for finding in self.findings for source in finding.sources}
        for row in (row for row in self.table.rows if "name" in row.cells) if self._folder in used else ():
            used.update(file for _, file in numbered_files(self._folder, self._recorded_name(row)))
        return [file for file in self._files if file not in used and not lists_cables(file)]

    def check_types(self) -> None:
        """Raise UserError for a mistake in a type or a known force that shows with no record analysed."""
        types = defaultdict(list)
        for name, rows in self.cables.items():
            for row in rows:
                try:
                    known_force_of(row)
                except UserError as error:
                    raise UserError(f"{name}: {error}") from None
            with suppress(UserError):  # the cable's own problem will tell of it
                if (cable := self._setup_of(_repeats(rows)[0]).cable) and cable.type:
                    types[cable.type.casefold()].append(cable)
        for cables in types.values():
            check_make(cables[0].type, cables)

    def run(self, first: str | None = None, workers: Workers | None = None) -> Iterator[Finding]:
        """Yield each cable as its records give it, beginning with `first`. At the end all are fitted and compared."""
        found = {}
        names = sorted(self.cables, key=lambda name: name != first)
        for name, finding in zip(names, (workers.map if workers else map)(self.find, names), strict=True):
            found[name] = finding
            yield finding
        self.findings = [found[name] for name in self.cables]
        self._finish(self.findings)
        self.shift = compare_among_themselves(self.findings)

    def run_for(self, name: str) -> Finding:
        """Return one cable as `run` leaves it, but for its comparison with the other cables."""
        kin = [other for other in self.cables if other == name or self._type_of(other) == self._type_of(name) != ""]
        self.findings = [self.find(other, is_awaited=other == name) for other in kin]
        self._finish(self.findings)
        return self.findings[kin.index(name)]

    def _type_of(self, name: str) -> str:
        return filled_cell(self.cables[name][0], "type").casefold()

    def _finish(self, findings: Sequence[Finding]) -> None:
        self.types = fit_together(findings, self._memory)
        mark_awaited(findings)
        advised = {kind.next_lift_off for kind in self.types}
        for finding in findings:
            name = finding.name
            finding.is_next_lift_off = name in advised
            if before := self.history.compared and self._in(self.history.compared, name):
                finding.earlier = before.reading.tension
                with self._guarding(finding):
                    compare_with_earlier(finding, before, partial(self._again, self._planned.get(name, ())))
            if self._others:
                finding.history = history_of(finding, self.label, self.history, partial(self._in, name=name))

    def _recorded_name(self, row: TableRow) -> str:
        return row.cells.get("recorded_as") or self.site.recorded_name(row.cells["name"])

    def records_of(self, row: TableRow) -> list[Path]:
        among = partial(find_records, row, self._folder, names=self.cables, recorded_name=self._recorded_name(row))
        if "file" in row.cells:
            return among(self._files)
        return of_this_survey(among, self._files, period_in(self.particulars.get("date")), self._was_used)

    def _was_used(self, file: Path) -> bool:
        key = "digest", stamp_of(file)
        return bool(self._old_digests) and self._memory.get(key, partial(digest_of, file)) in self._old_digests

    def find(self, name: str, is_awaited: bool = False) -> Finding:
        """Return one cable as its own records give it, ready for the joint fit. Someone waits if it `is_awaited`."""
        rows = self.cables[name]
        finding = Finding(name, rows[0].cells.get("group"), self.units, temperature=self._temperature(rows))
        finding.stated_names = self._renamed.get(name, [])
        sources = []
        with self._guarding(finding):
            planned = self._planned[name] = self._analyse(_repeats(rows), finding)
            sources = finding.sources
            if finding.cable and finding.cable.calibrations:
                sources = self._again(planned)
                finding.basis = Basis.CALIBRATED
            if (alone := mean_of(sources) if finding.basis is Basis.CALIBRATED else finding.result) and alone.tension:
                finding.alone = alone
        if not finding.is_pending:
            _take_known_force(rows, finding)
            carry_over(finding, [before for other in self.history.before if (before := self._in(other, name))])
            with self._guarding(finding):
                try:
                    believe(finding, sources, self._memory, not is_awaited)
                except NotYetError:
                    finding.awaits_fit = True
        return finding

    @contextmanager
    def _guarding(self, finding: Finding) -> Iterator[None]:
        try:
            yield
        except NotYetError:
            finding.is_pending = True
        except Exception as error:  # whatever one cable does, the others are still wanted
            finding.error = error
            finding.problem = self._in_words(error)

    def _in(self, other: OtherSurvey, name: str) -> Earlier | None:
        """Return a cable as another survey found it. Before a renumbering, its present name was another cable's."""
        names = [name]
        if other in self._before_renaming:
            formers = self._renamed.get(name, [])
            is_reused = any(name in each for each in self._renamed.values())
            names = formers if is_reused else [*formers, name]
        return next(filter(None, (other.cables.get(each) or other.cables.get(as_text(each)) for each in names)), None)

    def _in_words(self, error: Exception) -> str:
        if not isinstance(error, UserError):
            return f"the analysis failed: {error!r}"
        return self.without_folder(error) + advice_for_table(error)

    def without_folder(self, error: Exception) -> str:
        """Return an error's words with the records named as the table names them."""
        return readable(str(error).replace(f"{self._folder}{os.sep}", ""))

    def _temperature(self, rows: Sequence[TableRow]) -> float | None:
        each = (read_celsius(row.cells.get("temperature", ""), row.units.get("temperature", "")) for row in rows)
        known = [degrees for degrees in each if degrees is not None]
        return fmean(known) if known else read_celsius(self.particulars.get("temperature", ""))

    def _analyse(self, rows: Sequence[TableRow], finding: Finding) -> Planned:
        planned = []
        for row in rows:
            paths = self.records_of(row) if len(rows) == 1 or "file" in row.cells else []
            planned += [(row, TensionSource(readable(path.name), path, line=row.line)) for path in paths]
            finding.warnings += [_FITTINGS_UNREAD] * has_unread_fittings(row)
            if has_frequencies(row) and paths:
                finding.warnings.append(_TYPED_UNUSED)
            elif has_frequencies(row):
                planned.append((row, TensionSource("typed frequencies", line=row.line)))
        finding.sources = [source for _, source in planned]
        finding.setup = self._setup_of(rows[0])
        finding.group = finding.setup.cable and finding.setup.cable.group
        if not planned:
            raise NotRecordedError('there is no record named after it; give its record in a column "File"')
        self._measure(planned)
        sources = finding.sources = distinct(finding.sources)
        if sources[0].error and all(source.error for source in sources):
            raise sources[0].error
        finding.setup = next(source.setup for source in sources if source.result)
        finding.result, finding.agreement = mean_of(sources), agreement_of(sources)
        finding.warnings = list(dict.fromkeys([*_warnings(finding), *finding.warnings]))
        if finding.from_design is not None and not _LEAST_OFF < finding.from_design < _MOST_OFF:
            finding.warnings.append(_FAR_FROM_DESIGN)
        return planned

    def _again(self, planned: Planned, ends: str | None = None) -> list[TensionSource]:
        """Return the same sources, analysed with no calibration and perhaps with other ends."""
        again = [(row, TensionSource(source.label, source.path)) for row, source in planned]
        self._measure(again, partial(_uncalibrated, ends=ends))
        return distinct([source for _, source in again])

    def _measure(self, planned: Planned, changed: Callable[[Setup], Setup] | None = None) -> None:
        for row, source in planned:
            name = self._recorded_name(row) if source.path == self._folder else None
            try:
                if source.path and not os.path.exists(source.path):
                    folder = Path(os.path.abspath(source.path)).parent.name
                    raise MissingRecordError(f'{source.label}: no such file in the folder "{folder}"')
                setup = self._setup_of(row, source.path, name)
                source.setup = setup = changed(setup) if changed else setup
                if source.path:
                    measure(source, name, self._corrections, self._memory, self.units)
                else:
                    source.result = from_frequencies(setup, typed_frequencies(row), self._memory)
                source.result = source.result and with_rivals_in(self.units, source.result)
            except UserError as error:
                source.error = error
                source.problem = self._in_words(error)

    def _setup_of(self, row: TableRow, record: Path | None = None, recorded_name: str | None = None) -> Setup:
        name = row.cells["name"]
        signals = partial(picked_signals, self._memory, record, recorded_name or name) if record else None
        is_own = len(self._users_of_setups.get(row.cells.get("setup", ""), ())) == 1
        return self._of_bridge.get(name) or setup_of(row, self.table.path, self._setup, signals, is_own)


def _uncalibrated(setup: Setup, ends: str | None) -> Setup:
    setup = setup.with_ends(ends) if ends else setup
    return setup.model_copy(update={"cable": setup.cable and setup.cable.model_copy(update={"calibration": ()})})


def _take_known_force(rows: Sequence[TableRow], finding: Finding) -> None:
    try:
        stated = list(dict.fromkeys(filter(None, map(known_force_of, rows))))
        if len({known.tension for known in stated}) > 1:
            raise UserError("its lines give different known forces; keep the one that held while it was recorded")
    except UserError as error:
        return finding.refuse("known-force-refused", UserError(f"{finding.name}: {error}"))
    if not stated:
        return
    known = finding.known = stated[0]
    try:
        if finding.alone and finding.alone.tension:
            known.check_against(finding.alone.tension, finding.name)
        elif finding.cable:
            known.check_for(finding.cable)
    except UserError:
        return finding.refuse("known-force-refused", _slip_in_known_force(finding))
    finding.is_known_used = True


def _slip_in_known_force(finding: Finding) -> UserError:
    """Return why a known force is not credible, in the survey's unit, of which the estimator's checks know nothing."""
    assert finding.known and finding.cable
    reading = finding.alone and finding.alone.tension
    units = finding.units or Units.suiting(reading)
    stated = f"{finding.name}: the known tension is {force_words(finding.known.tension, None, units)}"
    if reading:
        return UserError(
            f"{stated}, and the record reads {rough_words(reading, units)}. "
            "No anchorage explains that: check the tension's unit, the length and the mass"
        )
    mass = finding.cable.mass_per_length
    return UserError(f"{stated}, which no cable of {mass:g} kg/m works at. Check the tension's unit and the mass")


def _repeats(rows: Sequence[TableRow]) -> list[TableRow]:
    """Return the lines of one cable, each with what any of them says of the cable itself."""
    if "name" not in rows[0].cells:
        raise UserError("it has no name")
    shared: dict[str, str] = {}
    for row in rows if len(rows) > 1 else ():
        if "file" not in row.cells and not has_frequencies(row):
            raise UserError("two lines of the table have this name; if they are two records, give the file of each")
        for key in row.cells.keys() - {*OF_A_RECORD, *PARTICULARS, "note", "taut_line"}:
            if shared.setdefault(key, row.cells[key]) != row.cells[key]:
                raise UserError(f"two lines of the table have this name, and they differ in {key}")
    if notes := dict.fromkeys(row.cells["note"] for row in rows if "note" in row.cells):
        shared["note"] = "; ".join(notes)
    return [replace(row, cells=row.cells | shared) for row in rows]


def _warnings(finding: Finding) -> Iterator[Notice]:
    """Yield the warnings of the mean and of each record, naming any that gave no tension and so is left out."""
    yield from finding.result.warnings if finding.result and finding.agreement else ()
    has_tension = any(source.reading for source in finding.sources)
    for source in finding.sources:
        if len(finding.sources) > 1 and not source.reading and (has_tension or source.problem):
            yield Notice("record-left-out", f"{source.label} gave no tension and is left out. {source.why_not}")
        else:
            yield from source.warnings
