"""A survey as a workbook. Numbers are stored whole and only shown rounded, and text is never taken for a formula."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from importlib.metadata import version
from io import BytesIO
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from ....present.report.pages import sentence
from ....present.wording import STAMPS, Z95, causes_of, narrowing, stamps
from ..finding import Finding
from .summary import SurveySummary

_SHARE = "0.0%"
_SIGNED = "+0.0%;-0.0%;0.0%"
_COLOURS = {"outside": "#b3261e", "borderline": "#8a5300"}
_LONGEST_TEXT = 32_000  # letters; a cell holds 32,767


class SheetColumn(NamedTuple):
    heading: str
    width: int
    shown_as: str = ""  # a number's format


class Sheets:
    """A workbook in memory, in one style."""

    def __init__(self) -> None:
        self._data = BytesIO()
        self._styles = {}
        self.book = Workbook(self._data, {"in_memory": True})

    def style(self, **keys: Any) -> Any:
        if (key := tuple(sorted(keys.items()))) not in self._styles:
            self._styles[key] = self.book.add_format({"valign": "top", **keys})
        return self._styles[key]

    def put(self, sheet: Worksheet, row: int, column: int, value: object, **style: Any) -> None:
        if isinstance(value, str) and value:
            sheet.write_string(row, column, value[:_LONGEST_TEXT], self.style(**style | {"num_format": "@"}))
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, value, self.style(**style))
        else:
            sheet.write_blank(row, column, None, self.style(**style))

    def table(
        self, sheet: Worksheet, top: int, columns: Sequence[SheetColumn], rows: Sequence[Sequence[object]]
    ) -> None:
        """Write a table whose headings stay in view, and are printed on every page."""
        for at, column in enumerate(columns):
            side = {"align": "right" if column.shown_as else "left", "indent": int(not column.shown_as and at > 0)}
            sheet.set_column(at, at, column.width)
            head = {"bold": True, "font_color": "#ffffff", "bg_color": "#11222f", "text_wrap": True}
            self.put(sheet, top, at, column.heading, **head, **side)
            for down, row in enumerate(rows, top + 1):
                style = {"bottom": 1, "bottom_color": "#d5dbe1", "text_wrap": not column.shown_as, **side}
                if column.heading == "Verdict" and row[at] in _COLOURS:
                    style |= {"bold": True, "font_color": _COLOURS[str(row[at])]}
                self.put(sheet, down, at, row[at], num_format=column.shown_as or "General", **style)
        sheet.set_row(top, 32)
        sheet.freeze_panes(1 if top == 0 else 0, 1)
        sheet.repeat_rows(top)
        sheet.set_landscape()
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P / &N")
        sheet.hide_gridlines(2)

    def close(self) -> bytes:
        self.book.close()
        return self._data.getvalue()


def _over(value: float | None, size: float) -> float | None:
    return None if value is None else value / size


def _remarks(finding: Finding) -> str:
    if not finding.reading:
        return f"Not measured. {sentence(finding.why_not)}"
    others = dict.fromkeys(notice.code for notice in finding.warnings if notice.code not in STAMPS)
    return "; ".join([*stamps(finding.warnings), *others])


def _force_format(summary: SurveySummary) -> str:
    """Return a number format with four digits in the smallest tension."""
    least = min((reading.tension for f in summary.survey.findings if (reading := f.reading)), default=1e6)
    decimals = min(max(3 - math.floor(math.log10(least / summary.units.force_size)), 0), 6)
    return f"0.{'0' * decimals}".rstrip(".")


def _results(summary: SurveySummary) -> list[tuple[SheetColumn, list[object]]]:
    """Return the first sheet's columns with their cells. One that would be empty is left out."""
    unit = summary.units.force
    size = summary.units.force_size
    force = _force_format(summary)
    cells: list[tuple[SheetColumn, Callable[[Finding], object]]] = [
        (SheetColumn("Cable", 14), lambda f: f.name),
        (SheetColumn("Group", 12), lambda f: f.group),
        (SheetColumn(f"Tension ({unit})", 11, force), lambda f: _over(f.result and f.result.tension, size)),
        (SheetColumn(f"± 95% ({unit})", 9, force), lambda f: _over(f.result and f.result.tension_sd, size / Z95)),
        (SheetColumn(f"Design ({unit})", 10, force), lambda f: _over(f.design, size)),
        (SheetColumn("From design", 9, _SIGNED), lambda f: f.from_design),
        (SheetColumn("Verdict", 12), lambda f: f.verdict(summary.tolerance)),
        (SheetColumn("Value lies", 10), lambda f: f.side(summary.tolerance)),
        (SheetColumn("From group", 9, _SIGNED), lambda f: f.from_group),
        (SheetColumn(f"Earlier ({unit})", 10, force), lambda f: _over(f.earlier, size)),
        (SheetColumn("Change", 9, _SIGNED), lambda f: f.change),
        (SheetColumn("± 95% of change", 10, _SHARE), lambda f: None if f.change is None else Z95 * f.change_sd),
        (SheetColumn("Own change", 9, _SIGNED), lambda f: f.own_change[0]),
        (SheetColumn("Spread of records", 10, _SHARE), lambda f: f.agreement and f.agreement.spread),
        (SheetColumn("Warnings", 40), _remarks),
        (SheetColumn("Note", 36), lambda f: f.note),
    ]
    filled = [(column, [read(finding) for finding in summary.survey.findings]) for column, read in cells]
    return [pair for pair in filled if pair[0].heading.startswith("Tension") or set(pair[1]) - {None, ""}]


def _first_sheet(sheets: Sheets, summary: SurveySummary) -> None:
    sheet = sheets.book.add_worksheet("Survey")
    findings = summary.survey.findings
    results = _results(summary)
    sheets.put(sheet, 0, 0, f"Cable tension survey: {summary.title}", bold=True, font_size=16)
    row = 2
    for label, words in [*summary.particulars, ("Tolerance", summary.tolerance.words(summary.units))]:
        sheets.put(sheet, row, 0, label, font_color="#4f5d6a")
        sheets.put(sheet, row, 1, words)
        row += 1
    for stamp in summary.stamps:
        sheets.put(sheet, row := row + 1, 0, stamp, bold=True, font_color="#6b2fa0")
    top = row + 1 + bool(summary.stamps)
    sheets.table(
        sheet, top, [column for column, _ in results], list(zip(*(cells for _, cells in results), strict=True))
    )
    row = top + len(findings) + 1
    made = f"Made by taut {version('taut')} on {datetime.now():%Y-%m-%d}. The sheet Warnings explains each warning."
    for words in filter(None, [*summary.shift_in_words.replace(". ", ".\n").splitlines(), *summary.notes, made]):
        sheets.put(sheet, row := row + 1, 0, words, font_color="#4f5d6a")
    chart = sheets.book.add_chart({"type": "column"})
    last = top + len(findings)
    assert chart
    for at, (column, _) in enumerate(results):
        if colour := {"Tension": "#0b5cad", "Design": "#a9b4bf", "Earlier": "#e0b252"}.get(column.heading.split()[0]):
            cells = {"name": ["Survey", top, at], "values": ["Survey", top + 1, at, last, at]}
            chart.add_series({**cells, "categories": ["Survey", top + 1, 0, last, 0], "fill": {"color": colour}})
    chart.set_title({"none": True})
    chart.set_legend({"position": "bottom"})
    chart.set_y_axis({"name": summary.units.force, "min": 0, "num_format": "General"})
    chart.set_size({"width": 900, "height": 300})
    sheet.insert_chart(row + 2, 0, chart)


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
                narrowing(result),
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
                "; ".join(stamps(source.warnings)) or source.problem,
                source.identity and source.identity.digest,
            ]


def survey_workbook(summary: SurveySummary) -> bytes:
    sheets = Sheets()
    units = summary.units
    force = _force_format(summary)
    sheets.book.set_properties({"title": summary.title, "subject": "Cable tension survey"})
    _first_sheet(sheets, summary)
    cable = SheetColumn("Cable", 14)
    inputs = [
        cable,
        SheetColumn("Length (m)", 10, "0.000"),
        SheetColumn("Its standard uncertainty", 13, "0.00%"),
        SheetColumn("Mass (kg/m)", 10, "General"),
        SheetColumn("Its standard uncertainty", 13, "0.00%"),
        SheetColumn("Assumed standard uncertainties", 20),
        SheetColumn("Ends", 18),
        SheetColumn("Fittings", 36),
        SheetColumn("Temperature (°C)", 13, "0.0"),
        SheetColumn(f"EI ({units.rigidity})", 11, "0.00E+0"),
        SheetColumn(f"± 95% ({units.rigidity})", 11, "0.0E+0"),
        SheetColumn("Largest part of the uncertainty", 44),
        SheetColumn("Advice", 60),
    ]
    records = [
        cable,
        SheetColumn("Record", 24),
        SheetColumn("Length (s)", 9, "0"),
        SheetColumn(f"Tension ({units.force})", 11, force),
        SheetColumn(f"± 95% ({units.force})", 9, force),
        SheetColumn("Modes fitted (order: Hz)", 56),
        SheetColumn("Remarks", 26),
        SheetColumn("SHA-256", 36),
    ]
    findings = summary.survey.findings
    data = summary.rows()
    warnings = [[f.name, notice.code, sentence(notice.message)] for f in findings for notice in f.warnings]
    for name, columns, rows in (
        ("Cables", inputs, list(_inputs(summary))),
        ("Records", records, list(_records(summary))),
        ("Warnings", [cable, SheetColumn("Code", 22), SheetColumn("Meaning", 120)], warnings),
        # The CSV's table, which lets the next survey take this workbook as its earlier one.
        ("Data (SI)", [SheetColumn(key, 16, "General") for key in data[0]], [list(row.values()) for row in data]),
    ):
        sheets.table(sheets.book.add_worksheet(name), 0, columns, rows)
    return sheets.close()
