"""A record through the estimator, and what is shown meanwhile."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from numpy import ndarray

from ....config import Setup
from ....daq.files import Record
from ....stream.messages.estimate import Estimate, as_simulated
from ...present.terminal.progress import waiting, with_progress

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


def load_estimator(setup: Setup, rate: float) -> "Estimator":
    with waiting("Loading the filter; the first run compiles it"):
        from ....filter import Estimator

        return Estimator(setup, rate)


def estimates_of(record: Record, setup: Setup, label: str) -> Iterator[Estimate]:
    """Yield exactly what a live subscriber would get from a replay of the record; the last is the result."""
    return _estimates(record, setup, with_progress(record.blocks(), record.samples, label), only_result=False)


def result_of(record: Record, setup: Setup, label: str, watch: Callable[[ndarray], object] | None = None) -> Estimate:
    """Return the last of `estimates_of`. `watch` is given each block, which spares reading the record twice."""

    def blocks() -> Iterator[ndarray]:
        for block in with_progress(record.blocks(), record.samples, label):
            if watch:
                watch(block)
            yield block

    (result,) = _estimates(record, setup, blocks(), only_result=True)
    return result


def _estimates(record: Record, setup: Setup, blocks: Iterable[ndarray], only_result: bool) -> Iterator[Estimate]:
    """Yield a record's estimates. This is the one way from a record to its result."""
    estimator = load_estimator(setup, record.rate)
    marked = as_simulated if record.is_simulated else lambda estimate: estimate
    for block in blocks:
        if only_result:
            estimator.feed_quietly(block)
        else:
            yield from map(marked, estimator.feed(block))
    yield marked(estimator.finish())
