"""NI's TDMS files, through npTDMS."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager

from .datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate, side_by_side
from .headings import clean_unit, split_heading

log_manager.set_level(logging.ERROR)  # damage is reported as a notice


def _channels(file: TdmsFile) -> list[TdmsChannel]:
    every = [channel for group in file.groups() for channel in group.channels()]
    return [channel for channel in every if len(channel) and channel.dtype.kind in "iufM"]


class Tdms(DataFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path, "TDMS")
        with TdmsFile.open(path) as file:
            channels = _channels(file)
            if file.file_status.incomplete_final_segment:
                self.note("gap", "the file was cut short; it is read as far as it goes")
        repeats = Counter(channel.name for channel in channels)
        for channel in channels:
            properties, full_name = channel.properties, f"{channel.group_name}/{channel.name}"
            if str(properties.get("wf_xunit_string")).lower() == "hz":
                self.note("skipped", f'"{full_name}" is a spectrum, not a time record')
                continue
            name, unit = split_heading(channel.name)
            step = float(properties.get("wf_increment", 1.0))  # 1 is written where there is no timing
            self.columns.append(
                Column(
                    channels.index(channel) + 1,
                    channel.name if repeats[channel.name] == 1 else full_name,
                    clean_unit(properties.get("unit_string") or properties.get("NI_UnitDescription")) or unit,
                    (full_name, channel.name, name),
                    "date" if channel.dtype.kind == "M" else "number",
                    len(channel),
                    StatedRate(1 / step, 1e-9) if 0 < step < np.inf and step != 1 else None,
                    float(properties.get("wf_start_offset", 0.0)),
                    channel.group_name,
                    channel.dtype.kind != "M",
                )
            )
        if not self.columns:
            raise self.error(self.notices[-1].message if self.notices else "it holds no samples")

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        with TdmsFile.open(self.path) as file:
            every = _channels(file)
            channels = [every[column.number - 1] for column in columns]
            for start in range(0, max(map(len, channels)), BLOCK_ROWS):
                yield side_by_side([_slice(channel, start) for channel in channels])


def _slice(channel: TdmsChannel, start: int) -> Array:
    values: Any = np.asarray(channel[start : start + BLOCK_ROWS])
    return (values - channel[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values
