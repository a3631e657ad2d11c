"""Workbooks in one style. Numbers are stored whole and only shown rounded, and text is never taken for a formula."""

import math
import textwrap
from collections.abc import Sequence
from io import BytesIO
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from ....present.wording import readable

_COLOURS = {"outside": "#b3261e", "borderline": "#8a5300"}
_LONGEST_TEXT = 32_000  # letters; a cell holds 32,767
_LINE = 15  # points
_TALLEST_ROW = 409  # points; Excel's limit


class SheetColumn(NamedTuple):
    heading: str
    width: int
    shown_as: str = ""  # a number's format


def _height(words: str, width: int) -> int:
    """Return the height of wrapped text. LibreOffice prints rows over each other unless it is told."""
    return min(_LINE * max(len(textwrap.wrap(words, width - 1)), 1) + 2, _TALLEST_ROW)


class Sheets:
    """A workbook in memory, in one style."""

    def __init__(self, title: str = "") -> None:
        self._heading = readable(title)[:80].replace("&", "&&")  # of each printed page
        self._data = BytesIO()
        self._styles = {}
        self.book = Workbook(self._data, {"in_memory": True})

    def style(self, **keys: Any) -> Any:
        if (key := tuple(sorted(keys.items()))) not in self._styles:
            self._styles[key] = self.book.add_format({"valign": "top", **keys})
        return self._styles[key]

    def put(self, sheet: Worksheet, row: int, column: int, value: object, **style: Any) -> None:
        if isinstance(value, str) and value:
            sheet.write_string(row, column, readable(value)[:_LONGEST_TEXT], self.style(**style | {"num_format": "@"}))
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, value, self.style(**style))
        else:
            sheet.write_blank(row, column, None, self.style(**style))

    def paragraph(self, sheet: Worksheet, row: int, columns: Sequence[SheetColumn], words: str, **style: Any) -> None:
        """Write text across a table's width."""
        sheet.merge_range(row, 0, row, len(columns) - 1, "")
        self.put(sheet, row, 0, words, text_wrap=True, **style)
        sheet.set_row(row, _height(words, sum(column.width for column in columns)))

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
        for down, row in enumerate([[column.heading for column in columns], *rows], top):
            cells = zip(row, columns, strict=True)
            sheet.set_row(down, max(_height(cell if isinstance(cell, str) else "", c.width) for cell, c in cells))
        sheet.freeze_panes(1 if top == 0 else 0, 1)
        sheet.repeat_rows(top)
        self.lay_out(sheet)

    def lay_out(self, sheet: Worksheet) -> None:
        """Set a sheet up for printing."""
        sheet.set_landscape()
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        sheet.set_header(f"&L&A&R {self._heading}")
        sheet.set_footer("&R&P / &N")
        sheet.set_margins(left=0.5, right=0.5)
        sheet.hide_gridlines(2)

    def close(self) -> bytes:
        self.book.close()
        return self._data.getvalue()
