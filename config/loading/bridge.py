"""A bridge: one file whose tables all cables share, and a list or CSV table of what is each cable's own."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import UserError
from ..schema.cable import Cable
from ..schema.channel import Channel
from ..schema.filter import RETIRED_KEYS
from ..schema.fittings import KEYS as FITTINGS
from ..schema.setup import Setup
from ..tables.headings import spelling
from ..text import listed
from .cable_table import ALIASES, read_table
from .mistakes import closest, keys_of, keys_under

log = logging.getLogger(__name__)

MAX_CABLES = 2000
PLACEHOLDER = "{name}"
Tables = dict[str, Any]

# A cell cannot hold a list of tables, and a spreadsheet's column "weight" is seldom a fitting. A unit says
# that an unusual mass is meant.
CABLE_COLUMNS = tuple(key for key in Cable.model_fields if key not in (*FITTINGS, "calibration", "unusual_mass"))
_CHANNEL_KEYS = tuple(key for key in Channel.model_fields if key != "name")
_CABLE_TABLES = ("daq", "filter", "file", "replay", "simulator", "faults", "expect", "alarms", "drive", "temperature")
_DEVICE_TABLES = ("daq", "network", "replay", "file", "temperature")
_SHORT = {"file": "replay", "rate": "daq"}  # keys that need not name their table


class Member(NamedTuple):
    """One cable of a bridge, laid out like a setup file of its own."""

    name: str
    device: str | None
    tables: Tables


def members(tables: Mapping[str, Any], folder: Path) -> list[Member]:
    """Return the bridge's cables. A mistake raises UserError, with no file name in front."""
    shared = {key: value for key, value in tables.items() if key != "bridge"}
    bridge = _table(tables["bridge"], "bridge", ("table", "cable", "device"))
    if "structure" in shared:
        raise UserError("a [bridge] holds cables only; give each [structure] a setup file of its own")
    if "name" in _table(shared.get("cable", {}), "cable"):
        raise UserError("cable: in a bridge this table holds what all cables share, so leave its name out")
    devices = _table(bridge.get("device", {}), "bridge.device")
    entries = _entries(bridge, shared, folder)
    found = []
    for number, (name, layers) in enumerate(entries.items()):
        try:
            device = _device_of(layers, devices)
            own = _merged(shared, _table(devices.get(device, {}), f"bridge.device.{device}", _DEVICE_TABLES))
            simulator = _table(own.get("simulator", {}), "simulator")
            if type(seed := simulator.get("seed", 0)) is int:  # or all would shake in the same wind
                own["simulator"] = simulator | {"seed": seed + number}
            for layer in layers:
                own = with_own(own, {key: value for key, value in layer.items() if key != "device"})
        except UserError as error:
            raise UserError(f'cable "{name}": {error}') from None
        found.append(Member(name, device, _named(own, name)))
    if 0 < len(homeless := [member.name for member in found if member.device is None]) < len(found):
        raise UserError(f'cable "{homeless[0]}" has no device, as others do; give it one')
    return found


def with_own(tables: Tables, own: Mapping[str, Any]) -> Tables:
    """Return the tables with one cable's own values laid over them."""
    tables = dict(tables)
    channels = tables.get("channel", [])
    if not (isinstance(channels, list) and all(isinstance(channel, dict) for channel in channels)):
        raise UserError("channel must be written as a table that starts with the line [[channel]]")
    if "channels" in own:
        channels = _chosen(channels, own["channels"])
    names = [str(channel.get("name")) for channel in channels]
    for key, value in own.items():
        is_channel = key in names and isinstance(value, dict)
        if key in Cable.model_fields and not (is_channel and key in FITTINGS):  # a channel may be named "weight"
            tables = _merged(tables, {"cable": {key: value}})
        elif key in _SHORT and not isinstance(value, dict):
            tables = _merged(tables, {_SHORT[key]: {key: value}})
        elif is_channel:
            channels = [channel | value if channel.get("name") == key else channel for channel in channels]
        elif key in _CABLE_TABLES:
            tables = _merged(tables, {key: _table(value, key)})
        elif key in _CHANNEL_KEYS:
            if len(channels) != 1:
                advice = f"name the channel, as in {names[0]}.{key}" if names else "add a [[channel]] table"
                raise UserError(f'"{key}" is for a setup with one channel; {advice}')
            channels = [channels[0] | {key: value}]
        elif key != "channels":
            meant = closest(key, [*Cable.model_fields, *_CHANNEL_KEYS, *_CABLE_TABLES, *names, "channels", "device"])
            raise UserError(f'unknown key "{key}"; ' + (f'did you mean "{meant}"?' if meant else "see docs/bridge.md"))
    return tables | ({"channel": channels} if channels else {})


def _table(value: Any, name: str, keys: tuple[str, ...] = ()) -> Tables:
    if not isinstance(value, dict):
        raise UserError(f"{name} must be written as a table that starts with the line [{name}]")
    for key in value if keys else ():
        if key not in keys:
            raise UserError(f'{name}: unknown key "{key}"; choose from {", ".join(keys)}')
    return value


def _merged(below: Tables, above: Tables) -> Tables:
    return below | {key: _table(below.get(key, {}), key) | _table(value, key) for key, value in above.items()}


def _chosen(channels: list[Tables], wanted: Any) -> list[Tables]:
    names = [str(channel.get("name")) for channel in channels]
    wanted = wanted if isinstance(wanted, list) else [wanted] if wanted in names else re.split(r"[,;+ ]+", str(wanted))
    for name in wanted or [""]:
        if name not in names:
            raise UserError(f'channels: there is no [[channel]] "{name}"; choose from {listed(names)}')
    return [channel for channel in channels if channel.get("name") in wanted]


def _named(tables: Tables, name: str) -> Tables:
    def filled(table: Any, key: str) -> Any:
        is_text = isinstance(table, dict) and isinstance(table.get(key), str)
        return table | {key: table[key].replace(PLACEHOLDER, name)} if is_text else table

    channels = [filled(channel, "column") for channel in tables.get("channel", [])]
    return tables | ({"channel": channels} if channels else {}) | {"replay": filled(tables.get("replay", {}), "file")}


def _device_of(layers: list[Tables], devices: Tables) -> Any:
    device = next((layer["device"] for layer in reversed(layers) if "device" in layer), None)
    if device is None and len(devices) == 1:
        return next(iter(devices))
    if devices and (not isinstance(device, str) or device not in devices):
        raise UserError(f"give it one of the devices {listed(devices)}" + (f', not "{device}"' if device else ""))
    if not isinstance(device, str | None):
        raise UserError("device must be a name in quotes")
    return device


def _entries(bridge: Tables, shared: Tables, folder: Path) -> dict[str, list[Tables]]:
    """Return, by name, each cable's row of the table and then its entry of the list."""
    table, in_list = bridge.get("table"), bridge.get("cable", [])
    if not isinstance(table, str | None):
        raise UserError('bridge: table must be a path in quotes, like "cables.csv"')
    if not (isinstance(in_list, list) and all(isinstance(entry, dict) for entry in in_list)):
        raise UserError("bridge: begin each cable with the line [[bridge.cable]]")
    entries: dict[str, list[Tables]] = {}
    for where, group in ((table, _rows(folder / table, shared) if table else ()), ("[[bridge.cable]]", in_list)):
        seen = set()
        for number, entry in enumerate(group, 1):
            if not isinstance(name := entry.get("name"), str):
                raise UserError(f"cable number {number} of {where} has no name; give it one, as text")
            if name in seen:
                raise UserError(f'two cables of {where} are named "{name}"; give each its own name')
            seen.add(name)
            entries.setdefault(name, []).append(entry)
            check_count(len(entries))
    if not entries:
        raise UserError('bridge: it has no cables; give table = "cables.csv", or a [[bridge.cable]] for each')
    return entries


def check_count(cables: int) -> None:
    if cables > MAX_CABLES:
        raise UserError(f"there are more than {MAX_CABLES} cables, which is the most for one node; split them up")


def _rows(path: Path, shared: Tables) -> Iterator[Tables]:
    """Read the table's rows. A heading such as `a2.position` stands for a key of that channel or table."""
    channels = shared.get("channel")
    names = [str(c.get("name")) for c in channels if isinstance(c, dict)] if isinstance(channels, list) else []
    places = [(table, key) for table in _CABLE_TABLES for key in keys_under(keys_of(Setup)[table])]
    places += [("filter", key) for key in RETIRED_KEYS]
    places += [(name, key) for name in names for key in _CHANNEL_KEYS]
    dotted = {spelling(f"{table}.{key}"): (table, key) for table, key in places}
    known = {*CABLE_COLUMNS, *_CHANNEL_KEYS, *_SHORT, "channels", "device", *dotted}
    rows, ignored = read_table(path, known, ALIASES)
    for heading in ignored:
        if re.match(r"\w+\.[^\W\d]", heading):
            raise UserError(f'{path}: column "{heading}" is no key of a channel ({listed(names)}) or of a table')
        log.warning('%s: note: column "%s" is not used', path, heading)
    for row in rows:
        entry: Tables = {}
        try:
            for key, value in row.values(known).items():
                table, inner = dotted.get(key) or (_SHORT.get(key), key)
                (entry.setdefault(table, {}) if table else entry)[inner] = value
        except UserError as error:
            raise UserError(f"line {row.line} of {path.name}: {error}") from None
        yield entry
