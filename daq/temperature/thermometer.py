"""Choosing the thermometer that a setup asks for."""

from typing import Protocol

from ...config import Setup


class Thermometer(Protocol):
    def at(self, t: float) -> float | None:
        """Return the temperature in °C, `t` seconds into the run. Never waits."""
        ...

    def close(self) -> None: ...


def identity(setup: Setup) -> object | None:
    """Return what cables that share a thermometer have in common, or None if the source gives no temperature."""
    keys = setup.temperature
    if keys and keys.input and setup.daq.is_device:
        return keys
    if keys and keys.file_column is not None and setup.daq.source == "replay" and setup.replay.file:
        return keys, setup.replay.file
    return None


def open_thermometer(setup: Setup) -> Thermometer:
    assert setup.temperature
    if setup.daq.is_device:
        from .ni import NiThermometer

        return NiThermometer(setup.temperature)
    from ..files import open_record
    from .column import ColumnThermometer

    assert setup.replay.file
    record = open_record(setup.replay.file, setup)
    return ColumnThermometer(setup.replay.file, setup, record.samples / record.rate)
