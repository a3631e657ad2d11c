"""A survey as a workbook to hand in."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime
from importlib.metadata import version

from ....present.notices import for_client, labels
from ....present.wording import Z95, causes_of, stamps
from ..finding import Finding
from .sheets import SheetColumn, Sheets
from .summary import SurveySummary

_SHARE = "0.0%"
_SIGNED = "+0.0%;-0.0%;0.0%"
_SOFT = "#4f5d6a"


def _over(value: float | None, size: float) -> float | None:
    return None if value is None else value / size


def _remarks(finding: Finding) -> str:
    if not finding.reading:
        return f"Not measured. {finding.why_not_in_report}"
    return "; ".join([*stamps(finding.warnings), *labels(finding.warnings)])


def _with_digits(digits: int, least: float) -> str:
    """Return a number format that shows so many digits of the least number."""
    decimals = min(max(digits - 1 - math.floor(math.log10(least)), 0), 6)
    return f"0.{'0' * decimals}".rstrip(".")


def _force_format(summary: SurveySummary) -> str:
    least = min((reading.tension for f in summary.survey.findings if (reading := f.reading)), default=1e6)
    return _with_digits(4, least / summary.units.force_size)


def _results(summary: SurveySummary) -> list[tuple[SheetColumn, list[object]]]:
    """Return the first sheet's columns with their cells. One that would be empty is left out."""
    unit = summary.units.force
    size = summary.units.force_size
    force = _force_format(summary)
    cells: list[tuple[SheetColumn, Callable[[Finding], object]]] = [
        (SheetColumn("Cable", 16), lambda f: f.name),
        (SheetColumn("Group", 12), lambda f: f.group),
        (SheetColumn("Type", 10), lambda f: f.type),
        (SheetColumn(f"Tension ({unit})", 10, force), lambda f: _over(f.result and f.result.tension, size)),
        (SheetColumn(f"± 95% ({unit})", 9, force), lambda f: _over(f.result and f.result.tension_sd, size / Z95)),
        (SheetColumn(f"Known force ({unit})", 9, force), lambda f: _over(f.known and f.known.tension, size)),
        (SheetColumn(f"Record alone ({unit})", 9, force), lambda f: _over(f.tension_alone, size)),
        (SheetColumn(f"Design ({unit})", 9, force), lambda f: _over(f.design, size)),
        (SheetColumn("From design", 9, _SIGNED), lambda f: f.from_design),
        (SheetColumn("Verdict", 14), lambda f: f.verdict(summary.tolerance)),
        (SheetColumn("Value lies", 10), lambda f: f.side(summary.tolerance)),
        (SheetColumn("From group", 9, _SIGNED), lambda f: f.from_group),
        (SheetColumn(f"Earlier ({unit})", 9, force), lambda f: _over(f.earlier, size)),
        (SheetColumn("Change", 9, _SIGNED), lambda f: f.measured_change),
        (
            SheetColumn("± 95% of change", 10, _SHARE),
            lambda f: None if f.measured_change is None else Z95 * f.change_sd,
        ),
        (SheetColumn("Own change", 9, _SIGNED), lambda f: f.own_change[0]),
        (SheetColumn("Spread of records", 10, _SHARE), lambda f: f.agreement and f.agreement.spread),
        (SheetColumn("Remarks", 36), _remarks),
        (SheetColumn("Note", 28), lambda f: f.note),
    ]
    filled = [(column, [read(finding) for finding in summary.survey.findings]) for column, read in cells]
    return [pair for pair in filled if pair[0].heading.startswith(("Tension", "Remarks")) or set(pair[1]) - {None, ""}]


def _first_sheet(sheets: Sheets, summary: SurveySummary) -> None:
    sheet = sheets.book.add_worksheet("Survey")
    results = _results(summary)
    columns = [column for column, _ in results]
    sheets.put(sheet, 0, 0, f"Cable tension survey: {summary.title}", bold=True, font_size=16)
    row = 1
    for words in summary.conclusions:
        sheets.paragraph(sheet, row := row + 1, columns, words)
    for stamp in summary.stamps:
        sheets.paragraph(sheet, row := row + 1, columns, stamp, bold=True, font_color="#6b2fa0")
    row += 1
    for label, words in [*summary.particulars, ("Tolerance", summary.tolerance.words(summary.units))]:
        if words:
            sheets.put(sheet, row := row + 1, 0, label, font_color=_SOFT)
            sheets.put(sheet, row, 1, words)
    top = row + 2
    sheets.table(sheet, top, columns, list(zip(*(cells for _, cells in results), strict=True)))
    last = top + len(summary.survey.findings)
    made = f"Every ± is a 95% interval. Made by taut {version('taut')} on {datetime.now():%Y-%m-%d}."
    sheets.paragraph(sheet, last + 2, columns, f"{summary.assumed_note} {made}".lstrip(), font_color=_SOFT)
    _chart(sheets, summary, columns, (top, last))


def _chart(sheets: Sheets, summary: SurveySummary, columns: list[SheetColumn], rows: tuple[int, int]) -> None:
    """Draw the tensions in these rows of the first sheet, on a sheet of their own so that no page break cuts them."""
    top, last = rows
    chart = sheets.book.add_chart({"type": "column"})
    assert chart
    for at, column in enumerate(columns):
        if colour := {"Tension": "#0b5cad", "Design": "#a9b4bf", "Earlier": "#e0b252"}.get(column.heading.split()[0]):
            cells = {"name": ["Survey", top, at], "values": ["Survey", top + 1, at, last, at]}
            chart.add_series({**cells, "categories": ["Survey", top + 1, 0, last, 0], "fill": {"color": colour}})
    chart.set_title({"none": True})
    chart.set_legend({"position": "bottom"})
    chart.set_y_axis({"name": summary.units.force, "min": 0, "num_format": "General"})
    chart.set_size({"width": 960, "height": 480})
    sheet = sheets.book.add_worksheet("Chart")
    sheet.insert_chart(0, 0, chart)
    sheets.lay_out(sheet)


def _history(summary: SurveySummary) -> tuple[list[SheetColumn], list[list[object]]]:
    """Return a tension and a change for each cable in each survey."""
    findings, units = summary.survey.findings, summary.units
    columns = [SheetColumn("Cable", 14), SheetColumn("Former names", 14)]
    for entry in findings[0].history:
        columns += [SheetColumn(f"{entry.survey} ({units.force})", 12, _force_format(summary))]
        columns += [SheetColumn("Change", 9, _SIGNED)]
    rows: list[list[object]] = [
        [
            *(finding.name, ", ".join(finding.former_names)),
            *(cell for entry in finding.history for cell in (_over(entry.tension, units.force_size), entry.change)),
        ]
        for finding in findings
        if finding.history
    ]
    first_change = 3  # the first survey has none
    return columns[:first_change] + columns[first_change + 1 :], [
        r[:first_change] + r[first_change + 1 :] for r in rows
    ]


def _inputs(summary: SurveySummary) -> Iterator[list[object]]:
    for finding in summary.survey.findings:
        if cable := finding.setup and finding.setup.cable:
            result, size = finding.result, summary.units.rigidity_size
            assumed = ", ".join(cable.assumed)
            yield [
                *(finding.name, cable.length, cable.length_sd, cable.mass_per_length, cable.mass_sd, assumed),
                *(cable.ends_in_words, cable.fittings_in_words, finding.temperature),
                *(_over(result and result.ei, size), _over(result and result.ei_sd, size / Z95)),
                next((cause for cause, _ in causes_of(result)), "") if result else "",
            ]


def _records(summary: SurveySummary) -> Iterator[list[object]]:
    size = summary.units.force_size
    for finding in summary.survey.findings:
        for source in finding.sources:
            result = source.result
            modes = [mode for mode in result.modes if mode.residual is not None] if result else []
            yield [
                *(finding.name, source.label, source.analysis and source.analysis.seconds),
                *(_over(result and result.tension, size), _over(result and result.tension_sd, size / Z95)),
                ", ".join(f"{mode.order}: {mode.frequency:#.5g}" for mode in modes),
                "; ".join(stamps(source.warnings)) or (None if source.reading else source.why_not),
                source.identity and source.identity.digest,
            ]


def survey_workbook(summary: SurveySummary) -> bytes:
    sheets = Sheets(" ".join([summary.title, summary.survey.particulars.get("date", "")]).strip())
    units = summary.units
    force = _force_format(summary)
    found = [finding.result.ei for finding in summary.survey.findings if finding.result and finding.result.ei]
    rigidity = _with_digits(3, min(found, default=1e6) / units.rigidity_size)
    sheets.book.set_properties({"title": summary.title, "subject": "Cable tension survey"})
    _first_sheet(sheets, summary)
    cable = SheetColumn("Cable", 14)
    inputs = [
        cable,
        SheetColumn("Length (m)", 10, "0.000"),
        SheetColumn("Its standard uncertainty", 13, "0.00%"),
        SheetColumn("Mass (kg/m)", 10, "General"),
        SheetColumn("Its standard uncertainty", 13, "0.00%"),
        SheetColumn("Assumed standard uncertainties", 16),
        SheetColumn("Ends", 12),
        SheetColumn("Fittings", 20),
        SheetColumn("Temperature (°C)", 14, "0.0"),
        SheetColumn(f"EI found ({units.rigidity})", 11, rigidity),
        SheetColumn(f"± 95% ({units.rigidity})", 11, rigidity),
        SheetColumn("Largest part of the uncertainty", 24),
    ]
    records = [
        cable,
        SheetColumn("Record", 20),
        SheetColumn("Length (s)", 8, "0"),
        SheetColumn(f"Tension ({units.force})", 10, force),
        SheetColumn(f"± 95% ({units.force})", 9, force),
        SheetColumn("Modes fitted (order: Hz)", 38),
        SheetColumn("Remarks", 24),
        SheetColumn("SHA-256", 36),
    ]
    findings = summary.survey.findings
    data = summary.rows()
    remarks = [[f.name, words] for f in findings for words in dict.fromkeys(map(for_client, f.warnings))]
    for name, columns, rows in (
        ("History", *_history(summary)),
        ("Remarks", [cable, SheetColumn("Remark", 110)], remarks),
        ("Cables", inputs, list(_inputs(summary))),
        ("Records", records, list(_records(summary))),
    ):
        if rows:
            sheets.table(sheets.book.add_worksheet(name), 0, columns, rows)
    # The CSV's table, from which the next survey reads this one. It is for programs, and is neither shown nor printed.
    sheet = sheets.book.add_worksheet("Data (SI)")
    sheets.table(sheet, 0, [SheetColumn(key, 16, "General") for key in data[0]], [list(row.values()) for row in data])
    sheet.hide()
    return sheets.close()
