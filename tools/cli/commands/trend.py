"""Correct months of tension for temperature and traffic, and find slow losses and steps."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from ....config import UserError
from ....config.schema.monitoring import check_zone
from ...monitoring.trend.hourly import write_hourly
from ...monitoring.trend.page import period_page
from ...monitoring.trend.period import PeriodRequest, read_period
from ...monitoring.trend.summary import as_map, describe
from ...monitoring.trend.tables import read_station
from ...monitoring.trend.times import read_bound
from ...present.outputs import Kind, writing
from ...present.terminal.display import console, say, show_json
from ...present.terminal.progress import waiting
from ...present.wording import Units
from ..options import AsJson, ForceUnit, argument, option


def trend(
    source: Annotated[Path, argument("SOURCE", "The folder of run, record or collect; or a table of tensions.")],
    name: Annotated[str | None, option("--name NAME", "Only this cable.")] = None,
    since: Annotated[str | None, option("--from DATE", "The first day to tell of.")] = None,
    until: Annotated[str | None, option("--to DATE", "The last day to tell of.")] = None,
    as_json: AsJson = False,
    report: Annotated[Path | None, option("OUT.html", "Write a report for the owner.")] = None,
    csv: Annotated[Path | None, option("OUT.csv", "Write the hourly measured and corrected tensions.")] = None,
    temperature: Annotated[Path | None, option("TABLE", "A weather station's table.")] = None,
    column: Annotated[str | None, option("NAME", "The temperature's column in that.")] = None,
    zone: Annotated[
        str | None, option("--zone ZONE", "Of times that state none, as Europe/Oslo; by default UTC.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The report's heading; by default the source's name.")] = None,
    unit: ForceUnit = None,
) -> None:
    try:
        here = ZoneInfo(check_zone(zone or "UTC"))
    except ValueError as error:
        raise UserError(f"--zone: {error}") from None
    first, last = read_bound("--from", since, here, False), read_bound("--to", until, here, True)
    if first and last and first >= last:
        raise UserError("--from is after --to; give the earlier date first")
    units = Units(unit) if unit else None
    key = int(column) if column and column.isdecimal() else column
    station = read_station(temperature, key, None, zone, say) if temperature else None
    inputs = [source, *([temperature] if temperature else []), *(source.glob("*.sqlite") if source.is_dir() else ())]
    with writing([(report, Kind.RESULT), (csv, Kind.RESULT)], inputs) as drafts:
        with waiting("Looking for steps"):
            period = read_period(PeriodRequest(source, name, first, last, station, zone), say)
        if csv:
            write_hourly(period, drafts[csv])
        if report:
            page = period_page(period, source, title or source.resolve().stem, units)
            drafts[report].write_text(page, encoding="utf-8")
    if as_json:
        show_json(as_map(period))
    else:
        console().print(describe(period))
