"""One file of one cable, or a part of it, as a point of the trend store."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ....config import Setup, UserError
from ....daq.files import Record
from ....daq.temperature.column import read_column
from ....filter.alarms.records import Vibrations
from ....filter.alarms.rules import Check
from ....stream.messages.estimate import Estimate, amended
from ....stream.store.summary import Summary
from ...inspection.record.analysis import between, result_of
from ...inspection.record.corrected_result import later, of_one_tension
from ...present.wording import command_line
from .arrivals import Arrival
from .bursts import bursts_of
from .file_names import recorded_at


class Analysed(NamedTuple):
    result: Estimate
    summary: Summary
    vibrations: list[Check]
    no_temperature: str | None = None  # why the file's column gave none

    @property
    def problem(self) -> str | None:
        if self.summary.tension or self.result.main:
            return None
        reasons = " ".join(notice.message for notice in self.result.warnings)
        return f"it gave no value: {reasons or 'no modes stand out'}"


Ahead = dict[tuple[str, int, int], Analysed]  # by cable, first row and stop


class _RecordPart(Record):
    """The rows of a record from `first` up to `stop`."""

    def __init__(self, record: Record, first: int, stop: int) -> None:
        vars(self).update(vars(record))
        self._rows = first, stop
        self.samples = stop - first

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        return between(super().blocks(), *self._rows)


def open_dated(file: Arrival, setup: Setup) -> tuple[Record, float]:
    """Return a file's record and the time of its first row, or raise UserError if it cannot be read or dated."""
    record = Record(file.path, setup, may_pause=True)
    return record, _time_of(file, setup, record)


def _time_of(file: Arrival, setup: Setup, record: Record) -> float:
    time = recorded_at(record.origin, file.label, ZoneInfo(setup.collect.zone), record.has_zone)
    if time is None:
        raise UserError(f"no date is in it or in its name; name it like {setup.name}_20260301T1400Z{file.path.suffix}")
    return time


def _how_to_choose(file: Arrival, setup: Setup, time: float) -> str:
    """An exported file holds no date, so its name must give the time as well as the cable."""
    cut = file.path.with_name(f"{setup.name}_{datetime.fromtimestamp(time, UTC):%Y%m%dT%H%M%S}Z_cut.csv")
    command = command_line("export", file.path, cut, "--start", "S", "--end", "S")
    return f"Copy one to a new file with `{command}`, and that file is collected like any other."


def analyse(file: Arrival, setup: Setup, whole: Record, first: int, stop: int) -> Analysed:
    """Analyse the rows of a file's record from `first` up to `stop`."""
    record = _RecordPart(whole, first, stop)
    vibrations = Vibrations(setup, record.rate)
    motion = next(at for at, channel in enumerate(setup.channels) if channel.kind != "force")
    rest = Summary()

    def watch(block: np.ndarray) -> None:
        nonlocal rest
        vibrations.take(block)
        if len(known := block[np.isfinite(block[:, motion]), motion]) > 1:
            rest = rest.followed_by(Summary(vibration=float(known.std(dtype=float)), sampled=len(known) / record.rate))

    result = result_of(record, setup, file.label, watch)
    start = first / record.rate
    result = amended(result, stretches=later(result.stretches, start))  # as `taut export` counts seconds
    result = of_one_tension(result, _how_to_choose(file, setup, _time_of(file, setup, whole) + start))
    no_temperature = None
    if setup.temperature and setup.temperature.file_column is not None:
        try:
            celsius = read_column(file.path, setup)
            own = celsius[first * len(celsius) // whole.samples : -(-stop * len(celsius) // whole.samples)]
            if len(own := own[np.isfinite(own)]):
                rest = rest._replace(temperature=float(np.median(own)), readings=1)
        except UserError as error:
            no_temperature = str(error)
    summary = Summary.of(result, record.samples / record.rate, is_live=False).followed_by(rest)
    return Analysed(result, summary, list(vibrations.checks), no_temperature)


def analyse_ahead(file: Arrival, setups: Sequence[Setup]) -> Ahead:
    """Analyse every burst of a file before its turn, as if the store had none of them."""
    found = {}
    for setup in setups:
        record, origin = open_dated(file, setup)
        for burst in bursts_of(record, origin):
            found[setup.name, burst.first, burst.stop] = analyse(file, setup, record, burst.first, burst.stop)
    return found
