"""NI's TDMS files, through npTDMS."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager
from nptdms.reader import TdmsReader
from nptdms.scaling import get_scaling

from ....config.units import DURATION, FREQUENCY
from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate, side_by_side
from ..columns.names import split_heading
from ..columns.settings import Setting, is_rate_key, with_settings
from ..columns.units import clean_unit, size_of
from ..scratch import FileLocation

log_manager.set_level(logging.ERROR)  # damage is reported as a notice

_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")
_SECONDS_FROM_1904_TO_1970 = 2082844800
_UNDATED = 86400 * 366  # seconds from 1904; a waveform with relative time counts from there

History = list[tuple[int, dict[str, Any]]]  # timing properties, each lot with the number of samples before it


class _HistoryReader(TdmsReader):
    """npTDMS keeps only the last value of a property, and has no public way to those of each segment."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self.histories: dict[str, History] = defaultdict(list)

    def _read_segment_metadata(self, *arguments: Any, **keywords: Any) -> Any:
        segment, properties = super()._read_segment_metadata(*arguments, **keywords)
        for path, pairs in (properties or {}).items():
            if timing := {key: value for key, value in pairs if key in _TIMING}:
                known = self.object_metadata.get(path)
                self.histories[path].append((known.num_values if known else 0, timing))
        return segment, properties


def _segments(history: History, unit: float) -> tuple[Array, float | None, float]:
    """Return the segments as a column holds them, the date of the first, and its offset from that."""
    rows: list[list[float]] = []
    state: dict[str, Any] = {}
    zero, offset, last = None, 0.0, None
    for row, timing in history:
        state |= timing
        stamp, step = state.get("wf_start_time", ""), float(state.get("wf_increment", 1.0))
        whole, part = (stamp.seconds, stamp.second_fractions / 2**64) if hasattr(stamp, "seconds") else (0, 0.0)
        start = (whole, part, float(state.get("wf_start_offset", 0.0)) * unit)
        is_timed = 0 < step < math.inf and step * unit != 1  # 1 is written where there is no timing
        if zero is None or not row:
            zero, offset = start[:2], start[2]
        # A start that is only written again is that of the whole channel.
        seconds = (whole - zero[0]) + (part - zero[1]) + start[2] if start != last or not row else math.nan
        if rows and rows[-1][0] == row:
            before = rows.pop()
            seconds = before[1] if math.isnan(seconds) else seconds
        rows.append([row if rows else 0, seconds, 1 / (step * unit) if is_timed else math.nan])
        last = start
    segments = np.array(rows).reshape(-1, 3)
    if (timed := np.flatnonzero(np.isfinite(segments[:, 2]))).size:
        segments[:, 2] = segments[timed[np.maximum(np.searchsorted(timed, np.arange(len(rows)), "right") - 1, 0)], 2]
    is_dated = zero is not None and zero[0] > _UNDATED
    epoch = zero[0] - _SECONDS_FROM_1904_TO_1970 + zero[1] if zero and is_dated else None
    return segments, epoch, offset + (sum(zero) if zero and not is_dated else 0.0)


def _channels(file: TdmsFile) -> list[TdmsChannel]:
    every = [channel for group in file.groups() for channel in group.channels()]
    return [channel for channel in every if len(channel) and channel.dtype.kind in "iufM"]


def _why_unscaled(channel: TdmsChannel, file: TdmsFile) -> str | None:
    """Return why a channel's values are raw, where npTDMS would hand them over as if they were in its unit."""
    levels = [channel.properties, file[channel.group_name].properties, file.properties]
    for properties in levels:
        types = [str(value) for key, value in properties.items() if key.endswith("]_Scale_Type")]
        if get_scaling(properties, {}, {}) or properties.get("NI_Scaling_Status") == "scaled":
            return None
        if types and properties.get("NI_Number_Of_Scales") != 0:
            return f"taut cannot apply its scale, of the type {' and '.join(types)}"
    is_raw = channel.dtype.kind in "iu" and any(level.get("NI_Scaling_Status") == "unscaled" for level in levels)
    return "the file calls it unscaled and gives no scale" if is_raw else None


def _settings(path: tuple[str, ...], properties: Mapping[str, Any]) -> Iterator[Setting]:
    for key, value in properties.items():
        if not key.startswith(("wf_", "NI_")) and isinstance(value, str | int | float | np.number):
            yield Setting((*path, key), value if isinstance(value, str) else float(value))


class Tdms(DataFile):
    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, "TDMS")
        with closing(_HistoryReader(source.path)) as reader:
            reader.read_metadata()
        with TdmsFile.open(source.path) as file:
            channels = _channels(file)
            if file.file_status.incomplete_final_segment:
                self.is_cut = True
                self.note("gap", "the file was cut short; it is read as far as it goes")
            settings = list(_settings((), file.properties))
            for group in file.groups():
                settings += _settings((group.name,), group.properties)
            lone = [channel for channel in channels if len(channel) == 1 and is_rate_key(channel.name)]
            for channel in lone:
                settings += _settings((channel.group_name,), {channel.name: channel[0]})
            repeats = Counter(channel.name for channel in channels)
            for number, channel in enumerate(channels, 1):
                history = reader.histories[channel.path]
                if channel not in lone and self._add(number, channel, repeats[channel.name] == 1, history):
                    settings += (replace(s, owner=number) for s in _settings(self.columns[-1].path, channel.properties))
                    if why := _why_unscaled(channel, file):
                        self.columns[-1] = self.as_counts(self.columns[-1], why)
        if not self.columns:
            raise self.error(self.notices[-1].message if self.notices else "it holds no samples")
        self.columns = with_settings(self.columns, settings)

    def _add(self, number: int, channel: TdmsChannel, is_unique: bool, history: History) -> bool:
        properties = channel.properties
        full_name = f"{channel.group_name}/{channel.name}"
        axis_unit = clean_unit(str(properties.get("wf_xunit_string", "")))
        if size_of(axis_unit, FREQUENCY):
            self.note("skipped", f'"{full_name}" is a spectrum, not a time record')
            return False
        name, unit = split_heading(channel.name)
        segments, epoch, start = _segments(history, size_of(axis_unit, DURATION) or 1.0)
        rates = [hz for hz in segments[:1, 2].tolist() if math.isfinite(hz)]
        # An increment that no samples follow corrects the one before, or belongs to samples that were never written.
        if rates and segments[-1, 0] >= len(channel) and not self.is_cut and segments[-1, 2] != segments[-2, 2]:
            rates.append(float(segments[-1, 2]))
        is_date = channel.dtype.kind == "M"
        if is_date:
            epoch = float(np.asarray(channel[0], "datetime64[us]").astype(np.int64)) / 1e6
        self.columns.append(
            Column(
                number,
                channel.name if is_unique else full_name,
                clean_unit(properties.get("unit_string") or properties.get("NI_UnitDescription")) or unit,
                (full_name, channel.name, name),
                "date" if is_date else "number",
                len(channel),
                tuple(StatedRate(hz, f"{'a later ' * at}wf_increment", 1e-9) for at, hz in enumerate(rates)),
                start,
                epoch,
                epoch is not None,
                segments if len(segments) > 1 and rates else None,
                group=(channel.group_name,),
                key=name,
                is_signal=not is_date,
            )
        )
        return True

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        with TdmsFile.open(self.source.path) as file:
            every = _channels(file)
            channels = [every[column.number - 1] for column in columns]
            for start in range(0, max(map(len, channels)), BLOCK_ROWS):
                yield side_by_side([_slice(channel, start) for channel in channels])


def _slice(channel: TdmsChannel, start: int) -> Array:
    values: Any = np.asarray(channel[start : start + BLOCK_ROWS])
    return (values - channel[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values
