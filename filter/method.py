"""The contract that every estimation method keeps."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..stream.messages.estimate import Estimate

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
State = dict[str, Any]  # nested maps and lists of numbers, strings, None and NumPy arrays


class Method(Protocol):
    """Built from (setup, rate). Deterministic: it knows no clock, thread, file or socket."""

    def estimate(self, t: float) -> Estimate: ...

    def finish(self) -> None:
        """Make the most of what is held, as the record has ended."""
        ...

    def save(self) -> State: ...

    def restore(self, state: State) -> None: ...


class Stepped(Method, Protocol):
    """A method that is given its samples after they have been screened."""

    def advance(self, samples: Array) -> None:
        """Take the next samples: SI, one column for each channel of the setup, NaN where missing or bad."""
        ...


@runtime_checkable
class Banked(Method, Protocol):
    """A method whose samples are screened and filtered in a bank, with those of other cables."""

    def join(self, bank: Any, number: int) -> None: ...

    def request(self, samples: np.ndarray, is_last: bool = False) -> None: ...

    def collect(self) -> int:
        """Return how many of the requested rows were taken, which is one hop at least."""
        ...


class BackgroundJob(Protocol):
    """An identification, with a copy of all that it needs."""

    def run(self) -> Any: ...


@runtime_checkable
class Identifying(Protocol):
    """A method whose identifications can be run elsewhere, while it goes on estimating."""

    identifies_inline: bool

    @property
    def is_job_due(self) -> bool: ...

    @property
    def is_result_due(self) -> bool:
        """Whether the next hop needs the job's outcome, to give the numbers that it would inline."""
        ...

    def take_job(self) -> BackgroundJob | None: ...

    def adopt(self, outcome: Any) -> None: ...


@runtime_checkable
class BatchMethod(Protocol):
    """A method that now and then fits a batch of samples, and has no estimate until that is done."""

    def is_fit_due(self, samples: int) -> bool:
        """Return whether so many more samples may bring a fit."""
        ...
