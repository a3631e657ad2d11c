"""One file of one cable, as a point of the trend store."""

import logging
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ....config import Setup, UserError
from ....daq.files import open_record
from ....daq.temperature.column import read_column
from ....filter.alarms.records import Vibrations
from ....filter.alarms.rules import Check
from ....stream.messages.estimate import Estimate
from ....stream.store.summary import Summary
from ...inspection.record.analysis import result_of
from ...inspection.record.corrected_result import of_one_tension
from .arrivals import Arrival
from .file_names import recorded_at

log = logging.getLogger(__name__)

_HOW_TO_CHOOSE = "Cut one out with `taut export --start S --end S`, and put that file in the folder."


class Analysed(NamedTuple):
    time: int  # of its first sample
    result: Estimate
    summary: Summary
    vibrations: list[Check]

    @property
    def problem(self) -> str | None:
        if self.summary.tension or self.result.main:
            return None
        reasons = " ".join(notice.message for notice in self.result.warnings)
        return f"it gave no value: {reasons or 'no modes stand out'}"


def analyse(file: Arrival, setup: Setup) -> Analysed:
    """Analyse a file, or raise UserError if it cannot be read or dated."""
    record = open_record(file.path, setup)
    time = recorded_at(record.origin, file.label, ZoneInfo(setup.collect.zone), record.has_zone)
    if time is None:
        raise UserError(f"no date is in it or in its name; name it like {setup.name}_20260301T1400Z{file.path.suffix}")
    vibrations = Vibrations(setup, record.rate)
    motion = next(at for at, channel in enumerate(setup.channels) if channel.kind != "force")
    rest = Summary()

    def watch(block: np.ndarray) -> None:
        nonlocal rest
        vibrations.take(block)
        if len(known := block[np.isfinite(block[:, motion]), motion]) > 1:
            rest = rest.followed_by(Summary(vibration=float(known.std(dtype=float)), sampled=len(known) / record.rate))

    result = of_one_tension(result_of(record, setup, file.label, watch), _HOW_TO_CHOOSE)
    if setup.temperature and setup.temperature.file_column is not None:
        try:
            rest = rest._replace(temperature=float(np.nanmedian(read_column(file.path, setup))), readings=1)
        except UserError as error:
            log.warning("no temperature: %s", error)
    summary = Summary.of(result, record.samples / record.rate, is_live=False).followed_by(rest)
    return Analysed(round(time), result, summary, list(vibrations.checks))
