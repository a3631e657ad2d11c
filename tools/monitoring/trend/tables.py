"""Tables with a time in each row: of tensions, and of a weather station's temperatures."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ....config import UserError
from ....config.tables.dates import is_headed_utc, read_times
from ....config.tables.headings import by_aliases, spelling, split_heading, split_loosely
from ....config.tables.numbers import decimal_mark, read_amount, readings, split_amount
from ....config.tables.reader import Grid, read_grid, read_text
from ....config.tables.units import COLDEST, HOTTEST, Degrees, degrees_in, read_celsius, usual_unit
from ....config.text import listed
from ....config.units import FORCE, unit_size
from ....filter.trend.series import Array, Temperatures, TensionSeries

MOST_BAD = 0.1  # of the rows; with more, it is the table that is misunderstood
_TIME = ("time", "timestamp", "datetime", "date_time", "date/time", "date", "valid", "time_utc", "utc")
_TEMPERATURE = ("temperature", "temp", "air_temperature", "air_temp", "tair", "t_air", "t2m", "temperature_2m")
_NAME = ("name", "cable")
_FORCES = ("tension", "tension_sd")
_MISSING = re.compile(r"|-+|\?|m|n/?a|nan|null|none|#[\w/]+[!?]?", re.IGNORECASE)

Say = Callable[[str], None]


def _are_units(cells: Mapping[str, str]) -> bool:
    return not re.search(r"\d", "".join(cells.values()))


@dataclass(frozen=True)
class TimedTable:
    path: Path
    grid: Grid
    say: Say

    @classmethod
    def read(cls, path: Path, wanted: Collection[str], needs: str, say: Say) -> "TimedTable":
        """Read a table whose headings name a time, and all of the `wanted` columns."""

        def merit(keys: list[str]) -> int:
            is_enough = len(keys) > 1 and not set(keys).isdisjoint(_TIME) and set(keys).issuperset(wanted)
            return is_enough * len(set(keys).intersection((*_TIME, *_NAME, *_FORCES, *_TEMPERATURE)))

        naming = by_aliases({}, (*_FORCES, *_TEMPERATURE))
        if (grid := read_grid(path, read_text(path), naming, merit, _are_units)) is None:
            raise UserError(f"{path}: give a line of headings with {needs}")
        for line, row in grid.rows:
            if any(row[len(grid.keys) :]):
                raise UserError(f"{path}: line {line} has more cells than headings; is there a comma in a number?")
        return cls(path, grid, say)

    def find(self, names: Sequence[str]) -> int | None:
        keys = self.grid.keys
        found = next((name for name in names if name in keys), None)
        if found and keys.count(found) > 1:
            raise UserError(f'{self.path}: two columns give "{found}"; keep one')
        return keys.index(found) if found else None

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for _, row in self.grid.rows]

    def _checked(self, cells: Sequence[str], values: Sequence[float | None], what: str) -> Array:
        bad = [at for at, value in enumerate(values) if value is None and not _MISSING.fullmatch(cells[at])]
        if bad:
            words = f'line {self.grid.rows[bad[0]][0]}: "{cells[bad[0]][:40]}" is not {what}'
            if len(bad) > MOST_BAD * len(cells):
                raise UserError(f"{self.path}: {words}")
            self.say(f"{self.path}: note: {words}; {len(bad)} such {'cells are' if bad[1:] else 'cell is'} left out")
        return np.array(values, dtype=float)

    def _values(self, column: int, read: Callable[[str], float | None], what: str) -> Array:
        """Return a column's values, reading each distinct cell once."""
        cells = self.cells(column)
        values = {}
        for (line, _), cell in zip(self.grid.rows, cells, strict=True):
            try:
                if cell not in values:
                    values[cell] = read(cell)
            except ValueError as error:
                raise UserError(f"{self.path}: line {line}: {self.grid.keys[column]} {error}") from None
        return self._checked(cells, [values[cell] for cell in cells], what)

    @cached_property
    def _decimal(self) -> str | None:
        columns = [at for at, key in enumerate(self.grid.keys) if key in (*_FORCES, *_TEMPERATURE)]
        return decimal_mark({cell for at in columns for cell in self.cells(at)}, self.grid.separator)

    def forces(self, column: int, unit: str = "") -> Array:
        try:
            size = unit_size(usual_unit(self.grid.units[column] or unit or "N"), FORCE)
        except ValueError as error:
            raise UserError(f"{self.path}: {self.grid.keys[column]}: {error}") from None

        def newtons(cell: str) -> float | None:
            if amount := read_amount(cell, self._decimal):
                with suppress(ValueError):
                    return amount[0] * (unit_size(usual_unit(amount[1]), FORCE) if amount[1] else size)
            return None

        return self._values(column, newtons, "a number")

    def celsius(self, column: int, scale: Degrees | None = None) -> Array:
        unit = scale or self.grid.units[column] or degrees_in(split_loosely(self.grid.headings[column])[1]) or "C"
        if not degrees_in(unit):
            raise UserError(f'{self.path}: "{unit}" is not a unit of temperature; use °C, °F or K')

        def degrees(cell: str) -> float | None:
            found = read_celsius(cell, unit)
            return np.nan if found is None and readings(cell) else found  # stations write -999 for no value

        values = self._values(column, degrees, "a number")
        if np.isnan(values).all() and any(map(split_amount, self.cells(column))):
            raise UserError(f"{self.path}: no temperature is between {COLDEST:g} and {HOTTEST:g} °C; check the unit")
        return values

    def times(self, zone: str | None) -> Array:
        column, date = self.find(_TIME), self.find(["date"])
        assert column is not None
        cells = self.cells(column)
        if date not in (None, column) and all(re.match(r"\d\d?(:|\.\d\d(\.\d\d)?$)|$", cell) for cell in cells):
            cells = [f"{day} {hour}".strip() for day, hour in zip(self.cells(date or 0), cells, strict=True)]
        if is_headed_utc(f"{self.grid.keys[column]} {self.grid.units[column]}"):
            zone = "UTC"
        try:
            times, is_naive = read_times(cells, ZoneInfo(zone or "UTC"))
        except UserError as error:
            raise UserError(f"{self.path}: {error}") from None
        if is_naive and zone is None:
            self.say(f"{self.path}: note: its times state no zone, and are taken as UTC; --zone gives another")
        return self._checked(cells, times, "a date and time")


def read_tensions(path: Path, zone: str | None, say: Say) -> list[TensionSeries]:
    needs = "time, name and tension, and perhaps tension_sd and temperature"
    table = TimedTable.read(path, ["tension"], needs, say)
    name, tension, sd, warmth, group = map(table.find, (_NAME, ["tension"], ["tension_sd"], _TEMPERATURE, ["group"]))
    assert tension is not None
    if name is None:
        raise UserError(f'{path}: there is no column "name"; give the cable of each row in one')
    time, tensions = table.times(zone), table.forces(tension)
    names = np.array([" ".join(cell.split()) for cell in table.cells(name)], dtype=object)  # spaces of any kind
    sds = np.full(len(time), np.nan) if sd is None else table.forces(sd, table.grid.units[tension])
    celsius = np.full(len(time), np.nan) if warmth is None else table.celsius(warmth)
    groups = {} if group is None else dict(zip(names, table.cells(group), strict=True))
    rows: dict[str, dict[tuple[float, float], int]] = {}  # a row that is there twice counts once
    for at in np.flatnonzero(np.isfinite(time) & (names != "")).tolist():
        rows.setdefault(names[at], {})[time[at], tensions[at]] = at
    cables = []
    for cable, own in rows.items():
        at = list(own.values())
        temperatures = Temperatures.hourly(time[at], celsius[at])
        cables.append(
            TensionSeries.hourly(cable, time[at], tensions[at], sds[at], temperatures, groups.get(cable) or None)
        )
    if not any(cable.points for cable in cables):
        raise UserError(f"{path}: no row has a time, a name and a tension above 0")
    return cables


def read_station(
    path: Path, column: str | int | None, unit: Degrees | None, zone: str | None, say: Say
) -> Temperatures:
    table = TimedTable.read(path, (), "a time and a temperature", say)
    keys = table.grid.keys
    headings = list(map(spelling, table.grid.headings))
    if isinstance(column, int):
        at = column - 1 if 0 < column <= len(keys) else None
    elif column and headings.count(spelling(column)) == 1:
        at = headings.index(spelling(column))
    else:
        at = table.find([split_heading(column)[0]] if column else _TEMPERATURE)
    others = [place for place, key in enumerate(keys) if key and key not in _TIME]
    likely = [place for place in others if degrees_in(table.grid.units[place]) or "temp" in keys[place]]
    if at is None and column is None and len(likely or others) == 1:
        (at,) = likely or others
    if at is None:
        raise UserError(f"{path}: which column is the temperature? Name one of {listed([keys[n] for n in others])}")
    time = table.times(zone)
    celsius = table.celsius(at, unit)
    found = Temperatures.hourly(time[np.isfinite(time)], celsius[np.isfinite(time)])
    if not len(found.time):
        raise UserError(f"{path}: no row has a time and a temperature")
    return found
