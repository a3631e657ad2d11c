"""From a setup file to checked setups."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from ..errors import SetupError, UserError
from ..schema.setup import VERSION, Setup
from ..text import listed
from .bridge import Member, members
from .mistakes import closest, explain
from .toml_file import read_tables

Chosen = TypeVar("Chosen")


def parse_setup(tables: Mapping[str, Any], origin: str = "setup", folder: Path | None = None) -> Setup:
    """Return a setup from a mapping laid out like the file.

    `origin` starts each error message. Relative paths are taken from `folder`, if it is given.
    """
    version = tables.get("version")
    if isinstance(version, int) and version > VERSION:
        raise UserError(
            f"{origin}: version {version} needs a newer taut (this one reads version {VERSION}); upgrade it"
        )
    try:
        return Setup.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        raise SetupError(origin, explain(error, tables)) from None


class Device(NamedTuple):
    """The cables of one setup file that share a DAQ node."""

    path: Path
    name: str | None  # in its bridge
    setups: tuple[Setup, ...]

    @property
    def label(self) -> str:
        return self.name or self.setups[0].name


def load_setup(path: str | Path, name: str | None = None) -> Setup:
    """Read and check a setup file. Of a bridge, `name` chooses the cable."""
    return _choose(Path(path), {setup.name: setup for setup in load_setups(path)}, name)


def chosen_tables(path: Path, name: str | None, edited: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return the tables that `load_setup` would check, of the file as it is or as it would be once `edited`."""
    tables = edited or read_tables(path)
    if "bridge" in tables:
        return _choose(path, {member.name: member.tables for member in _members(tables, path)}, name)
    specimen = tables.get("cable") or tables.get("structure")
    own = specimen.get("name") if isinstance(specimen, dict) else None
    return _choose(path, {own: tables}, name) if isinstance(own, str) else tables


def _choose(path: Path, cables: Mapping[str, Chosen], name: str | None) -> Chosen:
    if name is None and len(cables) > 1:
        raise UserError(f"{path}: this is a bridge of {len(cables)} cables; choose one with --name: {listed(cables)}")
    if name is not None and name not in cables:
        raise UserError(f"{path}: {no_such_cable(name, cables)}")
    return next(iter(cables.values())) if name is None else cables[name]


def load_setups(path: str | Path) -> list[Setup]:
    """Return each cable of a bridge, or the only one of any other setup file."""
    return [setup for device in load_devices(Path(path)) for setup in device.setups]


def no_such_cable(name: str, names: Collection[str]) -> str:
    meant = closest(name, names)
    return f'there is no cable "{name}"; ' + (f'did you mean "{meant}"?' if meant else f"choose from {listed(names)}")


def load_devices(path: Path) -> list[Device]:
    tables = read_tables(path)
    folder = path.absolute().parent
    if "bridge" not in tables:
        return [Device(path, None, (parse_setup(tables, str(path), folder),))]
    groups: dict[str | None, list[Setup]] = {}
    for member in _members(tables, path):
        setup = parse_setup(member.tables, f'{path}: cable "{member.name}"', folder)
        groups.setdefault(member.device, []).append(setup)
    for setups in groups.values():
        _check_sharing(path, setups)
    return [Device(path, name, tuple(setups)) for name, setups in groups.items()]


def tables_of(path: Path, name: str) -> dict[str, Any]:
    """Return a file's unchecked tables for a cable. For one that a bridge lacks, they are the shared ones."""
    tables = read_tables(path)
    if "bridge" not in tables:
        return tables
    shared = {key: value for key, value in tables.items() if key != "bridge"}
    return next((member.tables for member in _members(tables, path) if member.name == name), shared)


def _members(tables: Mapping[str, Any], path: Path) -> list[Member]:
    try:
        return members(tables, path.absolute().parent)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _check_sharing(path: Path, setups: Sequence[Setup]) -> None:
    """Refuse a sensor that is wired to two cables, as it would give one of them the other's tension."""
    if not any(setup.daq.is_device for setup in setups):
        return
    users: dict[str, str] = {}
    for setup in setups:
        if setup.daq != setups[0].daq:
            raise UserError(
                f'{path}: cables "{setups[0].name}" and "{setup.name}" share a device but differ in [daq]; '
                "set that under [bridge.device.NAME], with a device for each"
            )
        for channel in setup.channels:
            connector = setup.daq.connector_of(channel)
            if connector and (first := users.setdefault(connector.casefold(), setup.name)) != setup.name:
                raise UserError(f'{path}: cables "{first}" and "{setup.name}" both have {connector}')
