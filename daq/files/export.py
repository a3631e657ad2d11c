"""Writing samples as CSV, TDMS, UFF 58, or MCAP for viewers."""

import csv
import heapq
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config import Setup
from ...config.drafts import scratch_file
from ...config.text import listed
from ...config.units import ACCELERATION, FORCE, LENGTH, VELOCITY
from ...stream.messages.estimate import SIMULATED, Notice
from .columns.datafile import BLOCK_ROWS, SIMULATED_MARK
from .columns.units import size_of
from .contents import read_contents
from .csv_output import as_text
from .record import open_record

_UFF_QUANTITIES = {LENGTH: 8, VELOCITY: 11, ACCELERATION: 12, FORCE: 13}


@dataclass(frozen=True)
class Topic:
    """Rows that each begin with their time in seconds. `fields` gives the JSON type of each value."""

    name: str
    fields: Mapping[str, str]
    rows: Iterable[Sequence[Any]]


@dataclass(frozen=True)
class ExportedSamples:
    """Evenly spaced rows, of which the first is at `start` seconds. `blocks` is gone through once."""

    name: str
    rate: float
    channels: Sequence[str]
    units: Sequence[str | None]
    blocks: Iterable[NDArray]
    count: int
    start: float = 0.0
    is_simulated: bool = False
    topics: Sequence[Topic] = ()  # what else happened meanwhile, for a format that can hold it


def samples_of(path: Path, setup: Setup | None, name: str | None) -> tuple[ExportedSamples, list[Notice]]:
    """Return a setup's channels in its units and at its rate; with no setup, all that the file holds, as it is."""
    if setup:
        record = open_record(path, setup, name)
        blocks = (block / [channel.to_si for channel in setup.channels] for block in record.blocks())
        units = [channel.unit for channel in setup.channels]
        samples = ExportedSamples(
            setup.name, record.rate, setup.channel_names, units, blocks, record.samples, record.start
        )
        return replace(samples, is_simulated=record.is_simulated), record.notices
    contents = read_contents(path, None, name)
    file, (main, *rest) = contents.file, contents.sets
    if (series := main.series) is None:
        raise file.error(f"{main.why_no_rate}, and add --setup")
    if others := [name for signals in rest for name in contents.names(signals)]:
        file.note("others", f"on other times, it also holds {listed(others)}; to write those, name them in --setup")
    names = contents.names(main)
    units = [column.unit for column in main.columns]
    name = file.specimen or path.stem
    start = main.columns[0].start
    is_simulated = SIMULATED in file.notices
    return ExportedSamples(
        name, series.rate, names, units, series.blocks(), series.samples, start, is_simulated
    ), file.notices


def write_csv(path: Path, samples: ExportedSamples) -> None:
    """Write CSV. A missing value is an empty cell."""
    pairs = zip(samples.channels, samples.units, strict=True)
    headings = ["time [s]", *(as_text(f"{name} [{unit}]" if unit else name) for name, unit in pairs)]
    # A heading with no cells below it, since a further line or column would break the scripts that read these files.
    headings += [SIMULATED_MARK] * samples.is_simulated
    # Excel reads UTF-8 only after a byte-order mark, which trips simple scripts; so it is there only if needed.
    encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"
    row_format = "%.15g" + ",%.9g" * len(samples.channels) + "\n"
    index = 0
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        for block in samples.blocks:
            rows = np.column_stack([samples.start + np.arange(index, index + len(block)) / samples.rate, block])
            file.write((row_format * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))
            index += len(block)


def write_tdms(path: Path, samples: ExportedSamples) -> None:
    """Write TDMS: one group, with a waveform for each channel."""
    from nptdms import ChannelObject, TdmsWriter

    timing = {"wf_increment": 1 / samples.rate, "wf_start_offset": samples.start, "wf_xname": "Time"}
    timing |= {"description": SIMULATED_MARK} if samples.is_simulated else {}
    with TdmsWriter(str(path)) as writer:
        for number, block in enumerate(samples.blocks):
            segment = []
            for name, unit, values in zip(samples.channels, samples.units, block.T, strict=True):
                properties = {**timing, "wf_xunit_string": "s", "wf_samples": len(block), "unit_string": unit or ""}
                values = np.ascontiguousarray(values)
                segment.append(ChannelObject(samples.name, name, values, None if number else properties))
            writer.write_segment(segment)


def _uff_header(samples: ExportedSamples, place: int, count: int) -> str:
    def text(words: str | None, width: int) -> str:
        return " ".join((words or "").split()).encode()[:width].decode(errors="ignore") or "NONE"

    def axis(quantity: int, unit: str | None) -> str:
        return f"{quantity:10}{0:5}{0:5}{0:5} {'NONE':20} {text(unit, 20):20}"

    unit = samples.units[place]
    origin = SIMULATED_MARK if samples.is_simulated else None
    lines = [
        "    -1",
        "    58",
        *(text(words, 80) for words in (samples.channels[place], samples.name, None, origin, None)),
        f"{1:5}{place + 1:10}{0:5}{0:10} {'NONE':10}{place + 1:10}{0:4} {'NONE':10}{0:10}{0:4}",  # a time response
        f"{4:10}{count:10}{1:10}{samples.start:13.5E}{1 / samples.rate:13.5E}{0:13.5E}",  # real, double, even
        axis(17, "s"),
        axis(next((code for kind, code in _UFF_QUANTITIES.items() if size_of(unit, kind)), 0), unit),
        axis(0, None),
        axis(0, None),
    ]
    return "\n".join(lines) + "\n"


def write_uff(path: Path, samples: ExportedSamples) -> None:
    """Write an ASCII dataset 58 for each channel. Not through pyuff, which would write a missing value as 0."""
    width = len(samples.channels)
    count = 0
    # The format wants one channel after the other, so the rows wait in a scratch file.
    with scratch_file(path.parent) as scratch, path.open("w", encoding="utf-8") as file:
        for block in samples.blocks:
            scratch.write(block.astype(np.float64).tobytes())
            count += len(block)
        for place in range(width):
            file.write(_uff_header(samples, place, count))
            scratch.seek(0)
            while data := scratch.read(8 * width * BLOCK_ROWS):
                values = np.frombuffer(data)[place::width].tolist()
                lines, rest = divmod(len(values), 4)
                file.write((("%20.11E" * 4 + "\n") * lines + "%20.11E" * rest + "\n" * bool(rest)) % tuple(values))
            file.write("    -1\n")


def _sample_rows(samples: ExportedSamples) -> Iterator[Sequence[float]]:
    rows = (row for block in samples.blocks for row in block.tolist())
    return ((samples.start + index / samples.rate, *row) for index, row in enumerate(rows))


def write_mcap(path: Path, samples: ExportedSamples) -> None:
    """Write JSON with a schema, which viewers plot. They cannot decode the msgpack of a recording."""
    from mcap.writer import Writer

    names = [f"{name}_" if name == "t" else name for name in samples.channels]
    topics = [Topic("samples", dict.fromkeys(["t", *names], "number"), _sample_rows(samples)), *samples.topics]
    units = {name: unit for name, unit in zip(names, samples.units, strict=True) if unit}
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start(library="taut export")
        if samples.is_simulated:
            writer.add_metadata("origin", {"description": SIMULATED_MARK})

        def messages(topic: Topic) -> Iterator[tuple[float, int, bytes]]:
            schema = {"type": "object", "properties": {key: {"type": kind} for key, kind in topic.fields.items()}}
            known = writer.register_schema(f"taut.{topic.name}", "jsonschema", json.dumps(schema).encode())
            metadata = units if topic is topics[0] else {}
            channel = writer.register_channel(f"/{samples.name}/{topic.name}", "json", known, metadata)
            for row in topic.rows:
                values = {key: value for key, value in zip(topic.fields, row, strict=True) if _is_known(value)}
                yield row[0], channel, json.dumps(values).encode()

        for t, channel, data in heapq.merge(*map(messages, topics), key=lambda message: message[0]):
            stamp = max(round(1e9 * (t - min(samples.start, 0))), 0)
            writer.add_message(channel, stamp, data, stamp)
        writer.finish()


def _is_known(value: object) -> bool:
    return value is not None and (not isinstance(value, float) or math.isfinite(value))


WRITERS: dict[str, Callable[[Path, ExportedSamples], None]] = {
    "csv": write_csv,
    "tdms": write_tdms,
    "uff": write_uff,
    "mcap": write_mcap,
}
