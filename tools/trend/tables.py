"""Tables with a time in each row: of tensions, and of a weather station's temperatures."""

import csv
import io
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ...config import UserError
from ...config.schema.monitoring import COLDEST, HOTTEST, Degrees, degrees_in, to_celsius
from ...config.text import find_encoding, listed, read_bytes, read_number
from ...config.units import FORCE, unit_size
from ...filter.trend.series import Array, Series, Temperatures
from .times import read_times

MOST_TITLES = 50  # lines above the headings
MOST_BAD = 0.1  # of the rows; with more, it is the table that is misunderstood
_TIME = ("time", "timestamp", "datetime", "date_time", "date/time", "date", "valid", "time_utc", "utc")
_TEMPERATURE = ("temperature", "temp", "air_temperature", "air_temp", "tair", "t_air", "t2m", "temperature_2m")
_NAME = ("name", "cable")
_MISSING = re.compile(r"|-+|\?|m|n/?a|nan|null|none|#[\w/]+[!?]?", re.IGNORECASE)

Say = Callable[[str], None]


def _split(heading: str) -> tuple[str, str]:
    """The key and the unit in `Tension [kN]`."""
    match = re.fullmatch(r"(.*?)\s*[\[(](.*)[\])]", heading)
    name, unit = (match[1], match[2].strip()) if match else (heading, "")
    return re.sub(r"[\s-]+", "_", name.lstrip("# ").casefold()), unit


@dataclass(frozen=True)
class Table:
    path: Path
    keys: list[str]
    units: list[str]
    lines: list[int]
    rows: list[list[str]]
    separator: str
    say: Say

    @classmethod
    def read(cls, path: Path, wanted: Collection[str], needs: str, say: Say) -> "Table":
        """Its headings are in the first line that names a time and, if any are given, one of the `wanted` columns."""
        text = _text_of(path)
        for separator in ",;\t":
            reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
            try:
                for headings in islice(reader, MOST_TITLES):
                    keys, units = map(list, zip(*(_split(cell.strip()) for cell in headings or [""]), strict=True))
                    if len(keys) > 1 and set(keys) & set(_TIME) and (not wanted or set(keys) & set(wanted)):
                        body = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
                        body = [(n, row) for n, row in body if any(row) and not row[0].startswith("#")]
                        body = [(n, row) for n, row in body if row != [cell.strip() for cell in headings]]
                        if body and not re.search(r"\d", "".join(body[0][1])):  # a line of units
                            below = [cell.strip("[]()-") for cell in body.pop(0)[1]] + [""] * len(keys)
                            units = [unit or other for unit, other in zip(units, below, strict=False)]
                        return cls(path, keys, units, [n for n, _ in body], [row for _, row in body], separator, say)
            except csv.Error as error:
                if reader.line_num > MOST_TITLES:
                    raise UserError(f"{path}: line {reader.line_num} is not a row of a table: {error}") from None
        raise UserError(f"{path}: give a line of headings with {needs}")

    def find(self, names: Sequence[str]) -> int | None:
        found = next((name for name in names if name in self.keys), None)
        if found and self.keys.count(found) > 1:
            raise UserError(f'{self.path}: two columns give "{found}"; keep one')
        return self.keys.index(found) if found else None

    def cells(self, column: int) -> list[str]:
        for line, row in zip(self.lines, self.rows, strict=True):
            if any(row[len(self.keys) :]):
                raise UserError(f"{self.path}: line {line} has more cells than headings; is there a comma in a number?")
        return [row[column] if column < len(row) else "" for row in self.rows]

    def _checked(self, cells: Sequence[str], values: Sequence[float | None], what: str) -> Array:
        bad = [at for at, value in enumerate(values) if value is None and not _MISSING.fullmatch(cells[at])]
        if bad:
            words = f'line {self.lines[bad[0]]}: "{cells[bad[0]][:40]}" is not {what}'
            if len(bad) > MOST_BAD * len(cells):
                raise UserError(f"{self.path}: {words}")
            self.say(f"{self.path}: note: {words}; {len(bad)} such {'cells are' if bad[1:] else 'cell is'} left out")
        return np.array(values, dtype=float)

    def numbers(self, column: int) -> Array:
        cells = self.cells(column)
        distinct = set(cells)
        readings = {mark: {cell: read_number(cell, mark) for cell in distinct} for mark in ".,"}
        unread = {mark: sum(value is None for value in reading.values()) for mark, reading in readings.items()}
        if unread["."] == unread[","] and readings["."] != readings[","] and self.separator != ",":
            example = next(cell for cell in cells if readings["."][cell] != readings[","][cell])
            raise UserError(f'{self.path}: {self.keys[column]} "{example}" can be read in two ways; drop the separator')
        reading = readings[min(unread, key=unread.__getitem__)]
        return self._checked(cells, [reading[cell] for cell in cells], "a number")

    def forces(self, column: int, unit: str = "") -> Array:
        try:
            return self.numbers(column) * unit_size(self.units[column] or unit or "N", FORCE)
        except UserError:
            raise
        except ValueError as error:
            raise UserError(f"{self.path}: {self.keys[column]}: {error}") from None

    def celsius(self, column: int, unit: Degrees | None = None) -> Array:
        unit = unit or degrees_in(self.units[column] or "C")
        if unit is None:
            raise UserError(f'{self.path}: "{self.units[column]}" is not a unit of temperature; use °C, °F or K')
        values = to_celsius(self.numbers(column), unit)
        is_sound = (values > COLDEST) & (values < HOTTEST)  # stations write -999 and the like for no value
        if np.isfinite(values).any() and not is_sound.any():
            raise UserError(f"{self.path}: no temperature is between {COLDEST:g} and {HOTTEST:g} °C; check the unit")
        return np.where(is_sound, values, np.nan)

    def times(self, zone: str | None) -> Array:
        column, date = self.find(_TIME), self.find(["date"])
        assert column is not None
        cells = self.cells(column)
        if date not in (None, column) and all(re.match(r"\d\d?:|$", cell) for cell in cells):
            cells = [f"{day} {hour}".strip() for day, hour in zip(self.cells(date or 0), cells, strict=True)]
        try:
            times, is_naive = read_times(cells, ZoneInfo(zone or "UTC"))
        except UserError as error:
            raise UserError(f"{self.path}: {error}") from None
        if is_naive and zone is None:
            self.say(f"{self.path}: note: its times state no zone, and are taken as UTC; --zone gives another")
        return self._checked(cells, times, "a date and time")


def _text_of(path: Path) -> str:
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UserError(f"{path}: this is a workbook or an archive; save its table as CSV")
    text = data.decode(find_encoding(data[: 1 << 20])[0], "replace").lstrip("\ufeff").rstrip("\x1a\0")
    return re.sub(r"\r+\n?", "\n", text)


def read_tensions(path: Path, zone: str | None, say: Say) -> list[Series]:
    table = Table.read(path, ["tension"], "time, name and tension, and perhaps tension_sd and temperature", say)
    name, tension, sd, warmth, group = map(table.find, (_NAME, ["tension"], ["tension_sd"], _TEMPERATURE, ["group"]))
    assert tension is not None
    if name is None:
        raise UserError(f'{path}: there is no column "name"; give the cable of each row in one')
    time, tensions, names = table.times(zone), table.forces(tension), np.array(table.cells(name), dtype=object)
    sds = np.full(len(time), np.nan) if sd is None else table.forces(sd, table.units[tension])
    celsius = np.full(len(time), np.nan) if warmth is None else table.celsius(warmth)
    groups = {} if group is None else dict(zip(names, table.cells(group), strict=True))
    rows: dict[str, dict[tuple[float, float], int]] = {}  # a row that is there twice counts once
    for at in np.flatnonzero(np.isfinite(time) & (names != "")).tolist():
        rows.setdefault(names[at], {})[time[at], tensions[at]] = at
    cables = []
    for cable, own in rows.items():
        at = list(own.values())
        temperatures = Temperatures.hourly(time[at], celsius[at])
        cables.append(Series.hourly(cable, time[at], tensions[at], sds[at], temperatures, groups.get(cable) or None))
    if not any(cable.points for cable in cables):
        raise UserError(f"{path}: no row has a time, a name and a tension above 0")
    return cables


def read_station(
    path: Path, column: str | int | None, unit: Degrees | None, zone: str | None, say: Say
) -> Temperatures:
    table = Table.read(path, (), "a time and a temperature", say)
    if isinstance(column, int):
        at = column - 1 if 0 < column <= len(table.keys) else None
    else:
        at = table.find([_split(column)[0]] if column else _TEMPERATURE)
    others = [place for place, key in enumerate(table.keys) if key and key not in _TIME]
    likely = [place for place in others if degrees_in(table.units[place]) or "temp" in table.keys[place]]
    if at is None and column is None and len(likely or others) == 1:
        (at,) = likely or others
    if at is None:
        raise UserError(
            f"{path}: which column is the temperature? Name one of {listed([table.keys[n] for n in others])}"
        )
    time, celsius = table.times(zone), table.celsius(at, unit)
    found = Temperatures.hourly(time[np.isfinite(time)], celsius[np.isfinite(time)])
    if not len(found.time):
        raise UserError(f"{path}: no row has a time and a temperature")
    return found
