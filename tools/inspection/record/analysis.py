"""A record through the estimator, and what is shown meanwhile."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from numpy import ndarray

from ....config import Setup
from ....config.garbage import uncollected
from ....daq.files import Record
from ....stream.messages.estimate import Estimate, as_simulated
from ...present.terminal.progress import counting, with_progress

if TYPE_CHECKING:
    from ....filter import Estimator


def between(blocks: Iterable[ndarray], first: int, stop: int) -> Iterator[ndarray]:
    """Yield the rows from `first` up to `stop`. No block beyond them is read."""
    at = 0
    for block in blocks:
        if len(part := block[max(first - at, 0) : stop - at]):
            yield part
        if (at := at + len(block)) >= stop:
            return


def load_estimator(setup: Setup, rate: float, rate_sd: float = 0.0, is_live: bool = True) -> "Estimator":
    """Return an estimator. Only one that `is_live` has the kernels that few records need before it meets one."""
    with counting("Loading the filter", "Compiling the filter, which is done only once") as report, uncollected():
        from ....filter import Estimator
        from ....filter.rehearsal import preparing

        with preparing(is_live, report):
            if setup.cable and setup.filter.method != "zui1997":  # first, so that all its compiling is shared out
                from ....filter.modal.track.warmup import warm_up

                warm_up()
            return Estimator(setup, rate, rate_sd)


def as_scaled(setup: Setup, record: Record) -> Setup:
    """Return the setup with no scale for its channels, if the record holds counts or volts and it does not say."""
    if all(notice.code != "unit" for notice in record.notices):
        return setup
    channels = (one.model_copy(update={"calibrated": bool(one.calibrated)}) for one in setup.channels)
    return setup.model_copy(update={"channels": tuple(channels)})


def estimates_of(record: Record, setup: Setup, label: str) -> Iterator[Estimate]:
    """Yield exactly what a live subscriber would get from a replay of the record; the last is the result."""
    estimator = load_estimator(as_scaled(setup, record), record.rate, record.rate_sd, is_live=False)
    for block in with_progress(record.blocks(), record.samples, label):
        yield from (_marked(estimate, record) for estimate in estimator.feed(block))
    yield _marked(estimator.finish(), record)


def glimpses_of(record: Record, setup: Setup, label: str, seconds: float) -> Iterator[Estimate]:
    """Yield an estimate about so often, which is cheaper than all of them, and then the last of `estimates_of`."""
    estimator = load_estimator(setup, record.rate, record.rate_sd, is_live=False)
    rows = math.ceil(seconds * record.rate)
    for block in with_progress(record.blocks(), record.samples, label):
        for first in range(0, len(block), rows):
            estimator.feed_quietly(block[first : first + rows])
            yield _marked(estimator.estimate(), record)
    yield _marked(estimator.finish(), record)


def result_of(record: Record, setup: Setup, label: str, watch: Callable[[ndarray], object] | None = None) -> Estimate:
    """Return the last of `estimates_of`. `watch` is given each block, which spares reading the record twice."""
    estimator = load_estimator(as_scaled(setup, record), record.rate, record.rate_sd, is_live=False)
    for block in with_progress(record.blocks(), record.samples, label):
        if watch:
            watch(block)
        estimator.feed_quietly(block)
    return _marked(estimator.finish(), record)


def _marked(estimate: Estimate, record: Record) -> Estimate:
    return as_simulated(estimate) if record.is_simulated else estimate
