"""One record, and all that a report needs to know of its analysis."""

import math
from pathlib import Path

import numpy as np

from ....config import Setup
from ....daq.files import Record
from ....stream.messages.estimate import Estimate, Notice
from ...present.plot_data import Array, Point, segment_seconds
from .analysis import between

MOST_POINTS = 1000
MOST_SAMPLES = 1 << 21
STEADY = 0.015  # a larger change of tension would smear the peaks of a spectrum


class AnalysisLog:
    """Give it every estimate of the record, the final one last."""

    def __init__(self, setup: Setup, path: Path, record: Record) -> None:
        self.setup, self.path, self.record = setup, path, record
        self.result = Estimate(setup.name, 0.0, "searching")
        self.history: list[Point] = []
        self._passing: dict[tuple[str, str | None], tuple[Notice, float, float]] = {}
        self._count, self._stride = 0, 1

    def take(self, estimate: Estimate) -> None:
        self.result = estimate
        if estimate.final:
            return
        if self._count % self._stride == 0:
            self.history.append(Point.of(estimate.t, estimate))
            if len(self.history) > MOST_POINTS:
                self.history, self._stride = self.history[::2], 2 * self._stride
        self._count += 1
        for notice in estimate.warnings if estimate.status != "searching" else ():
            key = notice.code, notice.channel
            self._passing[key] = notice, self._passing[key][1] if key in self._passing else estimate.t, estimate.t

    def forget_the_way(self) -> None:
        """Forget the estimates on the way, which did not lead to a result whose peaks a person chose."""
        self.history, self._passing = [], {}

    @property
    def warnings(self) -> list[Notice]:
        """Of the result and of the file."""
        return list(dict.fromkeys([*self.result.warnings, *self.record.notices]))

    @property
    def seconds(self) -> float:
        return self.record.samples / self.record.rate

    @property
    def passed_warnings(self) -> list[tuple[Notice, float, float]]:
        """Warnings on the way that do not apply to the result, with when each was first and last seen."""
        final = {(notice.code, notice.channel) for notice in self.result.warnings}
        return [seen for key, seen in self._passing.items() if key not in final]

    def shown_stretch(self) -> tuple[float, Array]:
        """Return the start time and the samples that the result describes: a decay, or the end of the record."""
        result, rate = self.result, self.record.rate
        if "decay_start" in result.details:
            start, stop = result.details["decay_start"], result.details["decay_end"]
            first = max(round((start - 0.05 * (stop - start)) * rate), 0)
            return first / rate, self._samples(first, min(round(stop * rate) + 1, first + MOST_SAMPLES))
        moved = [point.time for point in self.history if abs(point.tension / (result.tension or math.nan) - 1) > STEADY]
        settled = next((point.time for point in self.history if point.tension > 0), 0.0) + 5.0
        since = max((time for time in moved if time > settled), default=0.0)
        start = min(since, self.seconds - 2 * segment_seconds(result.modes))
        first = max(round(start * rate), self.record.samples - MOST_SAMPLES, 0)
        return first / rate, self._samples(first, first + MOST_SAMPLES)

    def _samples(self, first: int, stop: int) -> Array:
        nothing = np.empty((0, len(self.setup.channels)), np.float32)
        return np.concatenate([nothing, *between(self.record.blocks(), first, stop)])
