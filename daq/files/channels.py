"""Matching a setup's channels to a file's columns, times and units."""

import math
from collections.abc import Sequence

from ...config.loading.mistakes import closest
from ...config.schema.acquisition.file import File
from ...config.schema.channel import DIMENSIONS, Channel
from .columns.datafile import Column, DataFile
from .columns.names import simplified
from .columns.units import FULL_SCALE, VOLTS, is_uncalibrated, is_unit, size_of, standard_unit
from .timing.channel_clocks import Clocks
from .timing.clock import Clock

_MOST_LISTED = 12


def _listing(columns: Sequence[Column]) -> str:
    named = [f'{column.number} "{column.name}"' if column.name else str(column.number) for column in columns]
    return ", ".join(named[:_MOST_LISTED]) + (", ..." if len(named) > _MOST_LISTED else "")


def _is_of(column: Column, part: str | None) -> bool:
    return part is not None and part.casefold() in map(str.casefold, column.part_names)


def find_column(file: DataFile, key: str | int, asker: str, part: str | None = None) -> Column:
    """Return the column with this number or name. An exact name wins over one in another case or spelling.

    Where the name is in several parts of the file, or is of a column that mixes sensors, `part` chooses.
    """
    usable = [column for column in file.columns if column.kind != "text" and not column.is_mixed]
    if mixed := next((c for c in file.columns if c.is_mixed and key in (c.number, c.name, *c.aliases)), None):
        own = [column for column in usable if column.key == mixed.path[-1] and column.group == mixed.group]
        if len(matches := [column for column in own if _is_of(column, part)]) == 1:
            return matches[0]
        raise file.error(f"{asker}: {mixed.label} mixes the rows of several sensors; give one of {_listing(own)}")
    matches = [column for column in usable if column.number == key]
    if isinstance(key, str):
        matches = [column for column in usable if column.name == key]
        for spelt in (str, str.casefold, lambda name: simplified(name) or name):
            matches = matches or [c for c in usable if spelt(key) in map(spelt, (c.name, *c.aliases))]
        matches = [column for column in matches if _is_of(column, part)] or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise file.error(f'{asker}: "{key}" fits columns {_listing(matches)}; give the number of one as `column`')
    for column in file.columns:
        if key in (column.number, column.name):
            held = f'text like "{column.example[:30]}"' if column.example else "no numbers"
            raise file.error(f"{asker}: {column.label} holds {held}; the file has columns {_listing(usable)}")
    if isinstance(key, int):
        raise file.error(f"{asker}: there is no column {key}; the file has columns {_listing(usable)}")
    if not any(column.name for column in usable):
        raise file.error(f"{asker}: the file's columns have no names; give `column` as one of {_listing(usable)}")
    meant = closest(key, [column.name for column in usable])
    advice = f'did you mean column = "{meant}"?' if meant else "give one of them as `column`"
    raise file.error(f'{asker}: there is no column "{key}" among {_listing(usable)}; {advice}')


def choose_columns(file: DataFile, channels: Sequence[Channel], is_serial: bool = False) -> list[Column]:
    """Return each channel's column. A recording keeps the channels' names, whatever columns they came from.

    So does an export of a serial source, whose channels' columns are places in the device's lines.
    """
    columns: list[Column] = []
    for channel in channels:
        recorded = (file.is_recording or is_serial) and any(column.name == channel.name for column in file.columns)
        key = channel.name if recorded or channel.column is None else channel.column
        column = find_column(file, key, f'channel "{channel.name}"', channel.name)
        if column in columns:
            other = channels[columns.index(column)].name
            raise file.error(f'channels "{other}" and "{channel.name}" both read {column.label}; give each its own')
        columns.append(column)
    return columns


def choose_clock(
    file: DataFile, clocks: Clocks, column: Column, options: File, channel: Channel | None
) -> Clock | None:
    """Return the clock that the setup names for a column, or else the one that the file ties to it."""
    own = channel.time_column if channel else None
    if not file.may_hold_times or (options.ignore_time and own is None):
        return None
    if (key := own or options.time_column or options.step_column) is None:
        return clocks.of(column, options.rate)
    times = find_column(file, key, f'channel "{channel.name}"' if channel and own else "[file]", column.part)
    if times.part != column.part or (times.samples != column.samples and not column.is_ordered):
        raise file.error(f"{times.label} cannot hold the times of {column.label}, as they have different rows")
    return clocks.given(times, is_steps=own is None and options.step_column is not None)


def _volts_per_si(channel: Channel, sensitivity: float) -> float:
    return sensitivity * channel.excitation if channel.sensor == "bridge" else sensitivity


def scale_to_si(file: DataFile, column: Column, channel: Channel, ignore_units: bool) -> float:
    """Return the factor from a column's numbers to SI. Where the file names a unit, it must be the channel's."""
    if column.unit is None or (ignore_units and not file.is_recording):
        return channel.to_si
    if column.unit == FULL_SCALE:
        if channel.full_scale and channel.sensitivity:
            return channel.full_scale / _volts_per_si(channel, channel.sensitivity)
        file.note("unit", f"{column.label}: full scale was taken as 1 {channel.unit}; give sensitivity and full_scale")
        return channel.to_si
    size = size_of(column.unit, DIMENSIONS[channel.kind])
    if size is not None and (file.is_recording or math.isclose(size, channel.to_si)):
        return size
    clash = f'channel "{channel.name}": the setup says {channel.unit}, but {column.label} is in {column.unit}'
    override = "or set ignore_units = true under [file] if the file is wrong"
    if size is not None:
        raise file.error(f'{clash}; write unit = "{standard_unit(column.unit)}", {override}')
    if volts := VOLTS.get(standard_unit(column.unit)):
        if channel.sensitivity is None:
            raise file.error(f"{clash}; give the sensor's sensitivity, {override}")
        return volts / _volts_per_si(channel, channel.sensitivity)
    if is_unit(column.unit) or is_uncalibrated(column.unit):
        raise file.error(f"{clash}, which is no unit of {channel.kind}; choose another column, {override}")
    file.note("unit", f'{column.label} is in "{column.unit}", which was taken to be {channel.unit}')
    return channel.to_si
