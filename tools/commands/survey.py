"""`taut survey`: every cable of a bridge, in one report and one CSV."""

from pathlib import Path
from typing import Annotated

import typer

from ._options import ForceUnit


def survey(
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE.csv", help="A line for each cable, or the setup of a bridge."),
    ],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The records, named after their cables.")],
    setup: Annotated[
        Path | None, typer.Option("--setup", metavar="SETUP", help="What all cables share, such as their channels.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="The bridge, in a folder recorded from several sites.")
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option(metavar="OLD.csv", help="An earlier survey's CSV, to compare with.")
    ] = None,
    report: Annotated[Path, typer.Option(metavar="OUT.html", help="The report.")] = Path("survey.html"),
    csv: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="The results, in SI units; by default beside the report.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The report's heading; by default the table's name.")] = None,
    tolerance: Annotated[float, typer.Option(help="The share by which a tension may differ from its design.")] = 0.05,
    unit: ForceUnit = None,
) -> None:
    """Analyse a record of each cable of a bridge, and compare with the design and an earlier survey."""
    from ...config import UserError
    from ...daq.files.saving import csv_writer, replacing
    from ...stream.nats.address import DEFAULT_SITE
    from ..survey.analysis import Survey
    from ..survey.finding import Finding
    from ..survey.page import survey_page
    from ..terminal.display import console, text
    from ..wording import Units, codes, quantity, tolerance_note

    units, csv = Units(unit) if unit else None, csv or report.parent / f"{report.stem}.csv"
    if not 0 < tolerance < 1:
        raise UserError(f"--tolerance: {tolerance:g} is not a share between 0 and 1; 5% is written 0.05")
    if csv.resolve() == report.resolve():
        raise UserError(f"{report}: the report and the CSV cannot be one file; give --report a name that ends in .html")
    work = Survey(table, folder, setup, earlier, (report, csv), site)
    if work.site.name != DEFAULT_SITE:
        print(f"Reading the recordings of the site {work.site.name}.")
    for heading in work.ignored_columns:
        console(stderr=True).print(text(f'{table}: note: column "{heading}" is not used'), soft_wrap=True)
    with replacing(report, work.inputs) as draft, csv_writer(csv, Finding("").columns(tolerance), work.inputs) as write:
        for number, finding in enumerate(work.run(), 1):
            result = finding.result
            words = quantity(result.tension, result.tension_sd, "N") if result and finding.reading else "not measured"
            remarks = finding.problem or codes(finding.warnings)
            line = f"{number}/{len(work.rows)}  {finding.name}  {words}  {remarks}".rstrip()
            console().print(text(line, "" if finding.reading else "red"), soft_wrap=True)
        if all(finding.problem for finding in work.findings):
            raise UserError(f"{table}: no cable could be analysed, so nothing was written: {work.findings[0].problem}")
        for finding in work.findings:
            write(finding.columns(tolerance).values())
        draft.write_text(survey_page(work, title or table.stem, tolerance, units), encoding="utf-8")
    if note := tolerance_note(finding.result for finding in work.findings):
        console().print(text(note, "dim"), soft_wrap=True)
    measured = sum(finding.reading is not None for finding in work.findings)
    print(f"{measured} of {len(work.rows)} cables were measured. Wrote {report} and {csv}.")
