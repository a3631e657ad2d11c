"""Reading recordings. Damage costs the chunks that it touches, and is reported; it never changes a value."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...config import UserError
from ...config.schema.channel import SI_UNITS
from ..messages import wire
from ..messages.estimate import Estimate, as_simulated
from ..messages.maps import VERSION, BadMessage
from ..messages.packets import GAP_CAUSES, KINDS, Block, Event, Gap, Heartbeat, Packet, RecorderProgress
from .archive import numbered_files
from .chunks import Damage, read_chunks

_ROWS = 4096
_MAX_REMARKS = 20

M = TypeVar("M", Block, Estimate, Event)


def recording_files(path: str | Path, name: str | None = None) -> list[Path]:
    """Return one file, or those of a folder in the order in which they were written.

    Where a recorder has named some after the cable `name`, those that it named after others are left out.
    """
    path = Path(path)
    if not path.is_dir():
        return [path]
    numbered = [file for _, file in numbered_files(path)]
    own = [file for _, file in numbered_files(path, name)] if name else []
    return [*sorted(set(path.glob("*.mcap")) - set(numbered)), *(own or numbered)]


def read_packets(
    file: Path, kinds: Collection[str], wanted: Callable[[float, float], bool] | None = None
) -> Iterator[Packet | Damage]:
    """Yield the messages of these kinds, in the file's order. Other kinds are not decoded."""
    try:
        for chunk in read_chunks(file, wanted):
            if isinstance(chunk, Damage):
                yield chunk
                continue
            for time, body in chunk:
                if (not wanted or wanted(time, time)) and any(wire.is_kind(body, kind) for kind in kinds):
                    with contextlib.suppress(BadMessage):
                        yield wire.decode_stored(body)
    except OSError as error:
        raise UserError(f"{file}: {error.strerror}") from None


@dataclass
class _RecordedRun:
    """What one pass over the files finds of one run of one cable."""

    first: Block
    time: float | None
    stop: int
    is_simulated: bool
    holes: list[tuple[int, int]] = field(default_factory=list)
    rows: int = 0
    rate_sd_sum: float = 0.0  # over those rows

    def add(self, block: Block) -> None:
        if (block.rate, block.channels) == (self.first.rate, self.first.channels):
            if block.index > self.stop:
                self.holes.append((self.stop, block.index))
            self.rows += len(block.data)
            self.rate_sd_sum += len(block.data) * block.rate_sd
            self.stop = max(self.stop, block.index + len(block.data))


class _Scan:
    """What one pass over the files finds, by name and run."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.runs: dict[tuple[str, str], _RecordedRun] = {}
        self.setups: dict[tuple[str, str | None], dict[str, Any]] = {}
        self.files: dict[tuple[str, str | None], dict[Path, None]] = {}
        self.due: dict[tuple[str, str], int] = {}  # where the first file should have begun
        self.gaps: list[Gap] = []
        self.damage: list[tuple[Path, Damage]] = []
        for file in files:
            for packet in read_packets(file, ("raw", "status", "gap", "progress")):
                if isinstance(packet, Damage):
                    self.damage.append((file, packet))
                else:
                    self._take(packet, file)

    def _take(self, packet: Packet, file: Path) -> None:
        message, name = packet.message, packet.message.name
        if isinstance(message, Block):
            if (name, message.run) not in self.runs:
                end = packet.envelope.time
                began = end and end - len(message.data) / message.rate
                self.runs[name, message.run] = _RecordedRun(message, began, message.index, packet.envelope.simulated)
            self.runs[name, message.run].add(message)
        elif isinstance(message, Heartbeat) and message.node == "daq" and (setup := wire.setup_of(message)):
            self.setups[name, message.run] = setup
        elif isinstance(message, Gap) and message.lane == "raw":
            self.gaps.append(message)
        elif isinstance(message, RecorderProgress) and (cursor := message.cursors.get("raw")):
            self.due.setdefault((name, cursor.sequence), cursor.next)
        self.files.setdefault((name, packet.envelope.run), {})[file] = None


class Recorded:
    """One run of one cable. Its methods read the files again, in constant memory."""

    def __init__(self, scan: _Scan, name: str, run: str) -> None:
        found = scan.runs[name, run]
        self.name, self.run, self.rate, self.channels = name, run, found.first.rate, found.first.channels
        self.start = found.first.index  # in the run, of the first sample here
        self.samples = found.stop - self.start
        self.rate_sd = found.rate_sd_sum / max(found.rows, 1)  # as a share
        self.time = found.time  # Unix time of the first sample, if it is known
        self.setup = scan.setups.get((name, run))  # laid out like the setup file, in SI units
        # The first release did not mark simulated blocks, but it did store the setup's source.
        daq = (self.setup or {}).get("daq")
        self.is_simulated = found.is_simulated or (isinstance(daq, dict) and daq.get("source") == "simulator")
        self.runs = tuple(other for owner, other in scan.runs if owner == name)
        self.gaps = tuple(gap for gap in scan.gaps if (gap.name, gap.run) == (name, run))
        self.holes = tuple(found.holes)  # ranges of the run's indices that `blocks` fills with NaN
        self._files: Sequence[Path] = list(scan.files[name, run])
        remarks = [*self._damage(scan), *self._missing_samples(scan.due.get((name, run), 0))]
        if len(remarks) > _MAX_REMARKS:
            remarks[_MAX_REMARKS:] = [f"and {len(remarks) - _MAX_REMARKS} more stretches are missing or damaged"]
        if len(self.runs) > 1:
            remarks.append(f"this is run {run}, one of {len(self.runs)} here; give a single file to read another")
        self.missing = tuple(remarks)  # sentences for the user

    @property
    def units(self) -> tuple[str, ...]:
        """Empty where the setup is not in the recording."""
        tables = (self.setup or {}).get("channel")
        tables = [table for table in tables if isinstance(table, dict)] if isinstance(tables, list) else []
        kinds = {str(table.get("name")): str(table.get("kind")) for table in tables}
        return tuple(SI_UNITS.get(kinds.get(channel, ""), "") for channel in self.channels)

    def _damage(self, scan: _Scan) -> Iterator[str]:
        identified = {file for files in scan.files.values() for file in files}
        for file, damage in scan.damage:
            if file not in self._files and file in identified:
                continue
            if damage.stop is None:
                yield f"{file.name} is cut short or still being written; it is read up to byte {damage.start}"
            else:
                yield f"{file.name} is damaged; bytes {damage.start} to {damage.stop} are left out"

    def _missing_samples(self, due: int) -> Iterator[str]:
        if due < self.start:
            seconds = (self.start - due) / self.rate
            yield f"{seconds:.6g} s are missing before the first sample: {self._cause(due, self.start)}"
        for start, stop in self.holes:
            since, until = (start - self.start) / self.rate, (stop - self.start) / self.rate
            yield f"{stop - start} samples are missing from {since:.6g} s to {until:.6g} s: {self._cause(start, stop)}"
        for gap in self.gaps:
            if gap.start >= self.start + self.samples:
                yield f"samples after {self.samples / self.rate:.6g} s are missing: {self._cause(gap.start, math.inf)}"
                break

    def _cause(self, start: int, stop: float) -> str:
        causes = (gap.cause for gap in self.gaps if start <= gap.start < stop)
        return GAP_CAUSES.get(next(causes, ""), "that part of the recording is damaged or absent")

    def _messages(self, kind: type[M]) -> Iterator[M]:
        for file in self._files:
            for packet in read_packets(file, [KINDS[kind]]):
                if isinstance(packet, Damage) or packet.message.name != self.name:
                    continue
                if isinstance(packet.message, kind) and (packet.envelope.run or self.run) == self.run:
                    yield packet.message

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """Yield exactly `samples` rows in SI units, a column for each of `channels`, NaN where missing."""
        position = self.start
        stop = self.start + self.samples
        for block in self._messages(Block):
            if (block.rate, block.channels) == (self.rate, self.channels):
                while (hole := min(block.index - position, stop - position, _ROWS)) > 0:
                    position += hole
                    yield np.full((hole, len(self.channels)), np.nan, np.float32)
                if len(rows := block.data[max(position - block.index, 0) : max(stop - block.index, 0)]):
                    position += len(rows)
                    yield rows

    def estimates(self) -> Iterator[Estimate]:
        """Yield the estimates that were made live. Their `t` counts from the start of the run."""
        stored = self._messages(Estimate)
        return map(as_simulated, stored) if self.is_simulated else stored

    def events(self) -> Iterator[Event]:
        return self._messages(Event)


def without_site(name: str) -> str:
    """Return the name that a cable has in its setup. A recorder of several sites calls it SITE/NAME."""
    return name.rpartition("/")[2]


def open_recording(path: str | Path, name: str | None = None, run: str | None = None) -> Recorded:
    """Open a file, or a folder of them. `name` chooses among cables, and `run` among runs: by default the last."""
    files = recording_files(path, name)
    scan = _Scan(files)
    names = list(dict.fromkeys(owner for owner, _ in scan.runs))
    if not names:
        raise UserError(f"{path}: {_why_empty(files, scan)}")
    fitting = [name] if name in names else [other for other in names if without_site(other) == name]
    if len(fitting) > 1:
        raise UserError(f'{path}: several sites have a cable "{name}"; choose one of {", ".join(map(str, fitting))}')
    if not fitting and (len(names) > 1 or "/" in (name or "")):
        wanted = f'has no cable "{name}"' if name else "has several cables"
        raise UserError(f"{path}: the recording {wanted}; choose one of {', '.join(names)}")
    name = (fitting or names)[0]
    runs = [other for owner, other in scan.runs if owner == name]
    if run is not None and run not in runs:
        raise UserError(f'{path}: the recording has no run "{run}"; choose one of {", ".join(runs)}')
    return Recorded(scan, str(name), run or runs[-1])


def _why_empty(files: Sequence[Path], scan: _Scan) -> str:
    if not files:
        return "there are no .mcap files in this folder"
    if scan.files:
        return "the recording holds no samples" + (", and is damaged or cut short" if scan.damage else "")
    if any(isinstance(chunk, list) and chunk for chunk in read_chunks(files[0])):
        return f"this is not a taut recording of version {VERSION}; if a later release wrote it, upgrade"
    return "nothing in it can be read: it is cut short at its very start, or is not a taut recording"


def recorded_names(path: str | Path) -> list[str]:
    """Return the cables in a file or folder. Quick, as it reads only the start of each file."""
    names = {}
    for file in recording_files(path):
        packets = read_packets(file, ("progress", "status", "raw", "estimate"))
        if first := next((packet for packet in packets if isinstance(packet, Packet)), None):
            names[first.message.name] = None
    return list(names)


def name_in(files: Sequence[Path]) -> str | None:
    """Return the cable whose files these are, from the newest that can be read."""
    for file in reversed(files):
        with contextlib.suppress(UserError):
            if names := recorded_names(file):
                return names[0]
    return None
