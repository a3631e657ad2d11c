"""Writing samples as CSV, TDMS or UFF 58."""

import csv
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...config import Setup
from ...config.units import ACCELERATION, FORCE, LENGTH, VELOCITY
from ...stream.estimate import Notice
from .contents import read_contents
from .headings import size_of
from .record import open_record
from .saving import as_text

_UFF_QUANTITIES = {LENGTH: 8, VELOCITY: 11, ACCELERATION: 12, FORCE: 13}


@dataclass(frozen=True)
class Samples:
    """Evenly spaced rows, of which the first is at `start` seconds. `blocks` is gone through once."""

    name: str
    rate: float
    channels: Sequence[str]
    units: Sequence[str | None]
    blocks: Iterable[NDArray]
    count: int
    start: float = 0.0


def samples_of(path: Path, setup: Setup | None, name: str | None) -> tuple[Samples, list[Notice]]:
    """A setup's channels in its units and at its rate; with no setup, all that the file holds, as it is."""
    if setup:
        record = open_record(path, setup)
        blocks = (block / [channel.to_si for channel in setup.channels] for block in record.blocks())
        units = [channel.unit for channel in setup.channels]
        return Samples(setup.name, record.rate, setup.channel_names, units, blocks, record.samples), record.notices
    contents = read_contents(path, None, name)
    file, series = contents.file, contents.series
    if series is None:
        raise file.error(f"{contents.why_no_rate}, and add --setup")
    units = [column.unit for column in contents.columns]
    samples = Samples(file.specimen or path.stem, series.rate, contents.names, units, series.blocks(), series.samples)
    return samples, file.notices


def write_csv(path: Path, samples: Samples) -> None:
    """A missing value is an empty cell."""
    pairs = zip(samples.channels, samples.units, strict=True)
    headings = ["time [s]", *(as_text(f"{name} [{unit}]" if unit else name) for name, unit in pairs)]
    # Excel reads UTF-8 only after a byte-order mark, which trips simple scripts; so it is there only if needed.
    encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"
    row_format, index = "%.15g" + ",%.9g" * len(samples.channels) + "\n", 0
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        for block in samples.blocks:
            rows = np.column_stack([samples.start + np.arange(index, index + len(block)) / samples.rate, block])
            file.write((row_format * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))
            index += len(block)


def write_tdms(path: Path, samples: Samples) -> None:
    """One group, with a waveform for each channel."""
    from nptdms import ChannelObject, TdmsWriter

    timing = {"wf_increment": 1 / samples.rate, "wf_start_offset": samples.start, "wf_xname": "Time"}
    with TdmsWriter(str(path)) as writer:
        for number, block in enumerate(samples.blocks):
            segment = []
            for name, unit, values in zip(samples.channels, samples.units, block.T, strict=True):
                properties = {**timing, "wf_xunit_string": "s", "wf_samples": len(block), "unit_string": unit or ""}
                values = np.ascontiguousarray(values)
                segment.append(ChannelObject(samples.name, name, values, None if number else properties))
            writer.write_segment(segment)


def write_uff(path: Path, samples: Samples) -> None:
    """One ASCII dataset 58 for each channel. The format wants each whole, so the rows wait in a scratch file."""
    from pyuff import UFF

    def line(text: str, width: int) -> str:
        return " ".join(text.split()).encode()[:width].decode(errors="ignore") or "NONE"

    with tempfile.TemporaryFile(dir=path.parent if path.is_file() else None) as scratch:
        for block in samples.blocks:
            scratch.write(np.ascontiguousarray(block, dtype=np.float64).tobytes())
        for place, (name, unit) in enumerate(zip(samples.channels, samples.units, strict=True)):
            scratch.seek(0)
            width, pieces = len(samples.channels), []
            while data := scratch.read(8 * width << 16):
                pieces.append(np.frombuffer(data)[place::width].copy())
            quantity = next((code for kind, code in _UFF_QUANTITIES.items() if size_of(unit, kind)), 0)
            dataset = {
                "type": 58, "func_type": 1, "id1": line(name, 80), "id2": line(samples.name, 80),
                "rsp_node": place + 1, "rsp_dir": 0, "ref_node": 0, "ref_dir": 0,
                "abscissa_spacing": 1, "abscissa_spec_data_type": 17, "abscissa_axis_units_lab": "s",
                "ordinate_spec_data_type": quantity, "ordinate_axis_units_lab": line(unit or "", 20),
                "orddenom_spec_data_type": 0, "x": samples.start + np.arange(2) / samples.rate,
                "data": np.concatenate(pieces),
            }  # fmt: skip
            UFF(str(path)).write_sets(dataset, mode="add")


WRITERS: dict[str, Callable[[Path, Samples], None]] = {"csv": write_csv, "tdms": write_tdms, "uff": write_uff}
