"""The arguments and options that name a record and its sensors, opened as a setup and a record."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...config import Setup, UserError
from ...config.loading.bridge import with_own
from ...config.schema.channel import SI_UNITS
from ...config.schema.setup import LONGEST_NAME
from ...daq.files import Record, open_record
from ...daq.files.timing.rates import UnknownRateError
from ...stream.recording.reader import recorded_names, without_site
from ..inspection.record.corrections import Corrections
from ..inspection.record.signals import ANY_SENSOR, SeveralSignalsError, with_signals
from ..present.report.fingerprint import digest_of
from ..present.terminal.display import say
from ..present.wording import readable
from ..runtime.process import printable
from . import cable_options as cable


def setup_and_file(paths: list[Path]) -> tuple[Path | None, Path]:
    if len(paths) > 2 or (len(paths) == 2 and paths[0].suffix.lower() == paths[1].suffix.lower() == ".csv"):
        raise UserError("give one record, or a setup and then a record; `taut survey` takes the records of many cables")
    if len(paths) == 1 and paths[0].suffix.lower() == ".toml":
        raise UserError(f"{paths[-1]} is a setup; name the record after it")
    return (paths[0] if len(paths) == 2 else None), paths[-1]


def opened(
    path: Path | None,
    file: Path,
    name: str | None,
    keys: Mapping[str, Any],
    sensor: Mapping[str, Any],
    saved: Corrections,
) -> tuple[dict[str, Any], Setup, Record]:
    """Return the setup as tables and as checked, and the record that it reads."""
    recorded = recorded_names(file) if file.is_dir() or file.suffix.lower() == ".mcap" else []
    stem = printable(readable(file.stem))[:LONGEST_NAME].strip()
    label = without_site(recorded[0]) if len(recorded) == 1 else stem or "cable"
    tables = cable.described(path, name and without_site(name), keys, label)
    own = dict(sensor)
    if "rate" in own and isinstance(table := tables.get("file", {}), dict):
        tables["file"] = table | {"rate": own.pop("rate")}
    if is_picked := "channel" not in tables and "structure" not in tables:
        cable.checked(tables | ANY_SENSOR, path, {**keys, **sensor})  # before a long file is read
        if "column" not in own and saved and file.is_file() and (column := saved.column_of(digest_of(file))):
            own["column"] = column
        try:
            tables = with_signals(tables, file, name or (None if recorded else label), own)
        except SeveralSignalsError as error:
            raise UserError(f"{error}. Choose with --column, and repeat it for several sensors on one cable") from None
    elif own:
        tables = _with_sensor(tables, own)
    setup = cable.checked(tables, path, {**keys, **sensor})
    try:
        record = open_record(file, setup, name)
    except UnknownRateError as error:
        raise UserError(f"{error}{'' if path or 'rate' in sensor else '. With no setup, give --rate'}") from None
    if is_picked:
        read = ", ".join(f'"{channel.name}" as {channel.kind}' for channel in setup.channels)
        say(f"{file}: reading {read}, at {record.rate:.7g} Hz for {record.samples / record.rate:.4g} s")
    return tables, setup, record


def _with_sensor(tables: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Apply the options to a setup's only sensor. Of several, --column keeps those that it names."""
    channels = with_own(tables, {}).get("channel", [])
    if (columns := own.pop("column", None)) and len(channels) == len(columns) == 1:
        own["column"] = int(columns[0]) if columns[0].isdecimal() else columns[0]
    elif columns:
        tables = with_own(tables, {"channels": columns if len(columns) > 1 else columns[0]})
    if own and len(tables.get("channel", [])) != 1:
        raise UserError(f"--{next(iter(own))} is for one sensor, and the setup has several; choose one with --column")
    if own.get("kind") in SI_UNITS and own["kind"] != tables["channel"][0].get("kind"):
        own["unit"] = SI_UNITS[own["kind"]]
    return with_own(tables, own)
