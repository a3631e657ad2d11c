"""What a cable's tension comes from: each of its records or lists of frequencies, and their mean."""

import json
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from statistics import fmean, variance
from typing import NamedTuple, TypeVar

import numpy as np

from ....config import Setup, UserError
from ....config.schema.cable import LABELS
from ....daq.files import Record, open_record
from ....filter.alarms.rules import TensionReading
from ....stream.messages.estimate import Estimate, Notice, amended
from ....stream.messages.remedies import advised
from ...present.notices import for_client
from ...present.plot_data import Array, joint_spectrum, without_spikes
from ...present.wording import STAMPS, Units, si_unit
from ...runtime.workers import apart
from ..record.analysis import glimpses_of
from ..record.analysis_log import AnalysisLog
from ..record.corrected_result import corrected, of_one_tension, stretch_of
from ..record.corrections import Corrections, Edits, RecordIdentity
from ..record.signals import Tables, with_signals
from .errors import as_finding
from .table.cells import Typed

Made = TypeVar("Made")

GLIMPSE = 0.5  # seconds between the estimates that show since when the tension has been steady
AGREEING_WITHIN = 3.0  # deviations of the difference between two records
LEAST_DISAGREEMENT = 0.01  # of the tension; traffic and the sun move it by that much between two records
MOST_DISAGREEMENT = 0.10  # beyond this, the records are not of one cable or one of them is misread
_HOW_TO_CHOOSE = (
    "Choose one in `taut workbench`, or copy one to a new file beside the record with "
    '`taut export RECORD NEW.csv --start S --end S` and give that file\'s name in a column "File" of the table.'
)
TOO_SHORT = "The record may be too short."
_LABELS = {"cable": set(LABELS)}


class StepCache:
    """Does each step of the work. The workbench has one that keeps what was done, and that may put a step off."""

    def get(self, key: Hashable, make: Callable[[], Made], is_slow: bool = True) -> Made:
        return make()

    def pause(self) -> None:
        """Give way to other work. An analysis calls this often."""


class NotYetError(Exception):
    """A step was put off."""


@dataclass(frozen=True)
class RecordAnalysis:
    """What is kept of the estimator's pass over a record."""

    result: Estimate
    notices: tuple[Notice, ...]
    seconds: float
    steady_from: float  # seconds; the spectrum is of the samples from here on
    hertz: Array
    density: Array
    label: str  # of the spectrum


@dataclass
class TensionSource:
    """With no `path`, it is a list of typed frequencies. With a `problem`, it could not be analysed."""

    label: str
    path: Path | None = None
    setup: Setup | None = None
    identity: RecordIdentity | None = None
    line: int = 0  # of the table
    edits: Edits = field(default_factory=Edits)
    analysis: RecordAnalysis | None = None
    result: Estimate | None = None
    problem: str | None = None
    error: UserError | None = None  # that the problem words

    @property
    def reading(self) -> TensionReading | None:
        return TensionReading.of(self.result, one_record=False) if self.result else None

    @property
    def why_not(self) -> str:
        """Why it gave no tension, for a reader who knows no command."""
        if self.error:
            return as_finding(self.error, self.label if self.path else None)
        return " ".join(for_client(notice) for notice in self.warnings if notice.code not in STAMPS) or TOO_SHORT

    @property
    def warnings(self) -> list[Notice]:
        own = self.result.warnings if self.result else ()
        return list(dict.fromkeys([*own, *(self.analysis.notices if self.analysis else ())]))


def responses(setup: Setup, result: Estimate | None) -> list[int]:
    """Return the channels that are drawn as one spectrum: those of one kind, and without a fault if there are such."""
    faulty = {notice.channel for notice in result.warnings} if result else set()
    moving = [(at, channel) for at, channel in enumerate(setup.channels) if channel.kind != "force"]
    sound = [(at, channel) for at, channel in moving if channel.name not in faulty] or moving
    return [at for at, channel in sound if channel.kind == sound[0][1].kind]


def _analyse(setup: Setup, path: Path, record: Record, pause: Callable[[], None]) -> RecordAnalysis:
    study = AnalysisLog(setup, path, record)
    for estimate in glimpses_of(record, setup, setup.name, GLIMPSE):
        study.take(estimate)
        pause()
    result = study.result
    drawn = responses(setup, study.result)
    start, samples = study.shown_stretch()
    samples = without_spikes(samples, setup, record.rate)
    hertz, density = joint_spectrum(samples[:, drawn], record.rate, result.modes)
    channels = [setup.channels[at] for at in drawn]
    name = channels[0].name if len(channels) == 1 else f"{len(channels)} channels"
    unit = "uncalibrated" if setup.file.ignore_units else f"{si_unit(channels[0].kind)} per √Hz"
    label = f"{name}: amplitude density ({unit})"
    return RecordAnalysis(result, tuple(record.notices), study.seconds, start, hertz, density.astype(np.float32), label)


def _open_and_analyse(setup: Setup, path: Path, name: str | None, edits: Edits) -> RecordAnalysis:
    return _analyse(setup, path, stretch_of(open_record(path, setup, name), edits), lambda: None)


def stamp_of(path: Path) -> Hashable:
    """Return a value that changes when the file does."""
    try:
        return path, path.stat().st_mtime_ns, path.stat().st_size
    except (OSError, ValueError):
        return path


def picked_signals(memory: StepCache, path: Path, name: str, tables: Tables, sensor: Tables) -> Tables:
    options = {key: tables[key] for key in tables.keys() & {"file"}}
    key = "signals", stamp_of(path), name, json.dumps([options, sensor], default=str)
    return tables | memory.get(key, partial(with_signals, options, path, name, sensor))


def measure(
    source: TensionSource, name: str | None, corrections: Corrections, memory: StepCache, units: Units | None
) -> None:
    """Fill in a source that has its path and setup. `name` is the cable in a folder of recordings."""
    path, setup = source.path, source.setup
    assert path and setup
    opened = cache(partial(open_record, path, setup, name))
    key = stamp_of(path), name, setup.model_dump_json(exclude=_LABELS)
    reading = stamp_of(path), name, setup.name, setup.model_dump_json(include={"channels", "file", "daq"})
    source.identity = memory.get(("identity", reading), lambda: RecordIdentity.of(path, opened(), setup.name))
    source.edits = edits = corrections.edits(source.identity)
    analyse = partial(
        apart,
        partial(_open_and_analyse, setup, path, name, edits),
        lambda: _analyse(setup, path, stretch_of(opened(), edits), memory.pause),
    )
    source.analysis = analysis = memory.get(("analysis", key, edits.start, edits.end), analyse)
    correct = partial(corrected, analysis.result, setup, edits, units)
    result = memory.get(("result", key, edits, units and units.force), correct, False)
    source.result = of_one_tension(result, _HOW_TO_CHOOSE, units)


def from_frequencies(setup: Setup, typed: Typed, memory: StepCache) -> Estimate:
    from ....filter.modal.identify.typed import estimate_from_frequencies

    key = "typed", setup.model_dump_json(exclude=_LABELS), repr(typed)
    return memory.get(key, partial(estimate_from_frequencies, setup, *typed))


def samples_of(sources: Sequence[TensionSource]) -> list[Hashable]:
    """Return a key for the samples of each record."""
    return [(own.digest, own.specimen, own.columns) for source in sources if (own := source.identity)]


def distinct(sources: Sequence[TensionSource]) -> list[TensionSource]:
    """Return the sources without copies, as a copy of a record is no second measurement."""
    found: dict[object, TensionSource] = {}
    for source in sources:
        found.setdefault(next(iter(samples_of([source])), id(source)), source)
    return list(found.values())


class Agreement(NamedTuple):
    spread: float  # from the lowest tension to the highest, as a share of their mean
    is_good: bool


def agreement_of(sources: Sequence[TensionSource]) -> Agreement | None:
    """Return how well two or more tensions agree. Errors that they share, as of the length, are no excuse."""
    readings = [reading for source in sources if (reading := source.reading)]
    if len(readings) < 2:
        return None
    mean = fmean(reading.tension for reading in readings)
    is_good = all(
        (one.tension - other.tension) / mean < max(AGREEING_WITHIN * one.change_since(other)[1], LEAST_DISAGREEMENT)
        for one in readings
        for other in readings
    )
    return Agreement((max(r.tension for r in readings) - min(r.tension for r in readings)) / mean, is_good)


def _weights(readings: Sequence[TensionReading]) -> Array:
    """Return each reading's share in a mean. An error that all have alike is no reason to count a noisy one fully."""
    common = min(reading.shared for reading in readings)
    variances = np.array([reading.own + reading.shared - common for reading in readings])
    precisions = 1 / np.maximum(variances, np.finfo(float).eps)
    return precisions / precisions.sum()


def mean_of(sources: Sequence[TensionSource]) -> Estimate | None:
    """Return the surest result with the mean tension. Only noise averages out, and further scatter is added."""
    results = [source.result for source in sources if source.result]
    measured = [result for result in results if result.tension and result.tension_sd]
    agreement = agreement_of(sources)
    if agreement is None:
        return next(iter(measured or results), None)
    tensions, sds = np.array([(result.tension, result.tension_sd) for result in measured]).T
    surest = measured[int(np.argmin(sds))]
    warnings = ()
    if not agreement.is_good:
        words = f"Its {len(measured)} records differ by {agreement.spread:.1%}, which their errors do not explain"
        check = "Check that each is of this cable, and that its modes are numbered rightly."
        if agreement.spread > MOST_DISAGREEMENT:
            refusal = Notice("records-disagree", f"{words}, so no mean is given. {check}")
            return Estimate(surest.name, surest.t, "searching", warnings=(refusal,), final=True)
        warnings = (Notice("records-disagree", f"{words}. The interval covers that. {check}"),)
    weights = _weights([reading for result in measured if (reading := TensionReading.of(result, one_record=False))])
    causes = dict.fromkeys(cause for result in measured for cause in result.budget)
    parts = {cause: np.array([result.budget.get(cause, 0.0) for result in measured]) for cause in causes}
    budget = {cause: float(weights @ sizes) for cause, sizes in parts.items()}
    noise = parts.get("noise", np.zeros(len(sds)))
    budget["noise"] = float(np.linalg.norm(weights * noise))
    tension = float(weights @ tensions)
    scatter = float(weights @ (tensions - tension) ** 2) if agreement.is_good else variance(tensions.tolist())
    budget["records"] = math.sqrt(max(scatter - float(weights @ noise**2), 0.0))
    budget = {cause: size for cause, size in sorted(budget.items(), key=lambda part: -part[1]) if size}
    sd = math.hypot(*budget.values())
    return advised(amended(surest, tension=tension, tension_sd=sd, budget=budget, warnings=warnings))
