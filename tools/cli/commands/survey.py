"""Analyse a record of each cable of a bridge, and compare with the design and an earlier survey."""

from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError, load_setups
from ....config.drafts import replacing
from ....config.text import listed
from ....stream.nats.address import DEFAULT_SITE
from ...inspection.record.corrections import Corrections, corrections_file
from ...inspection.survey.analysis import Survey
from ...inspection.survey.earlier import BridgeHistory
from ...inspection.survey.finding import Basis, Finding, Tolerance
from ...inspection.survey.outputs.page import survey_page
from ...inspection.survey.outputs.setups import bridge_setup, updated_setup
from ...inspection.survey.outputs.summary import SurveySummary
from ...inspection.survey.outputs.workbook import survey_workbook
from ...inspection.survey.table.headings import how_understood
from ...inspection.survey.table.reader import read_cables
from ...inspection.workbench.results import BridgeResults, survey_of
from ...inspection.workbench.work import WORK_NAME, bridge_in
from ...present.outputs import Kind, writing
from ...present.terminal.display import show
from ...present.wording import Units, codes, force_words, in_a_row, readable
from ...runtime.workers import Workers
from .. import cable_options as cable
from ..options import CorrectionsFile, ForceUnit, NoCorrections, argument, option, share_option


def survey(
    table: Annotated[
        Path, argument("TABLE", "A workbook or CSV of cables, a bridge's setup, or a workbench's folder.")
    ],
    folder: Annotated[Path | None, argument("[FOLDER]", "The records; by default the table's own folder.")] = None,
    report: Annotated[
        Path | None, option("OUT.html", "The report; by default survey.html, and the old is kept.")
    ] = None,
    csv: Annotated[Path | None, option("OUT.csv", "The results, in SI units; by default beside the report.")] = None,
    xlsx: Annotated[Path | None, option("OUT.xlsx", "Write a workbook to hand in too.")] = None,
    earlier: Annotated[
        list[Path] | None, option("OLD", "An earlier survey's CSV or workbook; repeat it for a history.")
    ] = None,
    tolerance: Annotated[
        str | None, share_option('How far a tension may be from its design: "50 kN", or by default "5%".')
    ] = None,
    unit: ForceUnit = None,
    title: Annotated[str | None, typer.Option(help="The report's heading; by default the bridge's name.")] = None,
    bridge: Annotated[str | None, typer.Option(help="For the report, like the next four.")] = None,
    date: Annotated[
        str | None, typer.Option(help="When the cables were measured; it chooses a workbench's survey.")
    ] = None,
    inspector: Annotated[str | None, typer.Option(help="Who measured them.")] = None,
    instrument: Annotated[str | None, typer.Option(help="With what.")] = None,
    temperature: Annotated[str | None, typer.Option(help='At what temperature, like "14 °C".')] = None,
    sheet: Annotated[str | None, option("NAME", "The table's sheet in its workbook.")] = None,
    setup: Annotated[Path | None, option("--setup SETUP", "What all cables share, such as their channels.")] = None,
    site: Annotated[str | None, option("NAME", "The bridge, in a folder recorded from several sites.")] = None,
    save_setup: Annotated[
        Path | None, option("OUT.toml", "Write a bridge's setup, with what lift-offs and types have shown.")
    ] = None,
    calibrate: Annotated[
        list[Path] | None, option("SETUP", "Add that to a cable's or a bridge's setup; repeat it for several.")
    ] = None,
    corrections: CorrectionsFile = None,
    no_corrections: NoCorrections = False,
) -> None:
    page = report or Path("survey.html")
    results = csv or page.parent / f"{page.stem}.csv"
    outputs = [page, results, *filter(None, [xlsx])]
    if xlsx and xlsx.suffix.lower() != ".xlsx":
        raise UserError(f"{xlsx}: end the workbook's name in .xlsx")
    if (table / WORK_NAME).is_file():
        if folder or earlier or sheet or setup or site or corrections or no_corrections:
            raise UserError(f"{table}: a workbench's folder has its own records, table, corrections and surveys")
        root = table.absolute()
        saved = bridge_in(root)
        work = BridgeResults(root).survey(saved, survey_of(saved, date))
        unit, tolerance, date = unit or saved.unit, tolerance or saved.tolerance, None
        title = title or bridge or saved.name or table.resolve().name
    else:
        folder = folder or table.parent
        stored = corrections_file(folder, corrections, no_corrections) if folder.is_dir() else None
        cables = read_cables(table, sheet) if sheet else table
        history = BridgeHistory.read(earlier or ())
        work = Survey(cables, folder, setup, history, outputs, site, Corrections.read(stored) if stored else None)
        work.tables.append(("Corrections", stored))
    units = work.units = Units(unit) if unit else None
    allowed = Tolerance.parse(tolerance or "5%")
    work.particulars |= cable.given(
        bridge=bridge, date=date, inspector=inspector, instrument=instrument, temperature=temperature
    )
    _introduce(work)
    work.check_types()
    for path in calibrate or ():
        load_setups(path)  # a mistake in it is found before the long work
    # The last survey.csv may be compared with, as it is kept. Where it was named as an output too, that is a slip.
    inputs = [path for path in work.inputs if path not in (earlier or ()) or report or csv or path == xlsx]
    inputs += calibrate or ()
    with writing([*((path, Kind.SURVEY) for path in outputs), (save_setup, Kind.SETUP)], inputs) as drafts:
        with Workers() as workers:
            _run(work, workers, units)
        summary = SurveySummary.of(work, title, allowed, units)
        drafts[page].write_text(survey_page(summary), encoding="utf-8")
        summary.write_csv(drafts[results])
        if xlsx:
            drafts[xlsx].write_bytes(survey_workbook(summary))
        if save_setup:
            drafts[save_setup].write_text(bridge_setup(work.findings), encoding="utf-8")
    for note in filter(None, [*summary.stamps, *summary.conclusions[1:], *summary.notes]):
        show(note)
    if unused := [readable(file.name) for file in work.unused_files]:
        show(f"No cable has the files {listed(unused)}." if unused[1:] else f"No cable has the file {unused[0]}.")
    for path in calibrate or ():
        _calibrate(path, work)
    measured = sum(finding.reading is not None for finding in work.findings)
    names = list(map(str, filter(None, [*outputs, save_setup])))
    print(f"{measured} of {len(work.findings)} cables were measured. Wrote {', '.join(names[:-1])} and {names[-1]}.")


def _introduce(work: Survey) -> None:
    if work.site.name != DEFAULT_SITE:
        print(f"Reading the recordings of the site {work.site.name}.")
    table = work.table
    if table.columns:
        show(f"In {table.path}:")
    for note in filter(None, [*table.notes, work.withheld]):
        show(f"  {note}")
    for column in table.columns:
        line = f'column "{column.heading}" {how_understood(column)}'
        show(f"  {line}" if column.key else f"{table.path}: note: {line}", stderr=not column.key)


def _calibrate(path: Path, work: Survey) -> None:
    text, written, unlike = updated_setup(path, work.findings)
    if written:
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")
        show(f"{path} now holds what was learnt of {in_a_row(written)}.")
    if unlike:
        show(f"{path} gives {in_a_row(unlike)} another length, mass or fittings, so nothing is added there.")
    if not (written or unlike):
        show(f"{path} is left as it was, as no lift-off or type has shown anything new of a cable in it.")


def _tension(finding: Finding, units: Units | None) -> str:
    if not (finding.reading and finding.result):
        return "not measured"
    return force_words(finding.result.tension, finding.result.tension_sd, units)


def _run(work: Survey, workers: Workers, units: Units | None) -> None:
    if not work.cables:
        raise UserError(f"{work.table.path}: the survey has no cables")
    for number, finding in enumerate(work.run(workers=workers), 1):
        if finding.mistake:
            raise finding.mistake
        words = _tension(finding, units) + " before the joint fit" * bool(finding.belief)
        if agreement := finding.agreement:
            count = sum(source.reading is not None for source in finding.sources)
            words += f"  ({count} records, {agreement.spread:.2%} apart)"
        line = f"{number}/{len(work.cables)}  {finding.name}  {words}  {finding.problem or codes(finding.warnings)}"
        show(line.rstrip(), "" if finding.reading else "red")
        if not (finding.reading or finding.problem):
            show(f"  {finding.why_not}")
    if fitted := [finding for finding in work.findings if finding.belief or finding.basis is Basis.JACK]:
        show("With the types and the known forces:")
        for finding in fitted:
            show(f"  {finding.name}  {_tension(finding, units)}  {codes(finding.warnings)}".rstrip())
    if all(finding.problem and not finding.reading for finding in work.findings):
        why = work.findings[0].problem
        raise UserError(f"{work.table.path}: no cable could be analysed, so nothing was written: {why}")
