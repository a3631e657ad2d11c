"""The contract that every estimation method keeps."""

from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..stream.messages.estimate import Estimate

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
State = dict[str, Any]  # nested maps and lists of numbers, strings, None and NumPy arrays
# What the next block will cost: surely little, probably little, a survey that could wait, or much in any case.
Outlook = Literal["quick", "unknown", "survey", "long"]


class Method(Protocol):
    """Built from (setup, rate). Deterministic: it knows no clock, thread, file or socket."""

    def advance(self, samples: Array) -> None:
        """Take the next samples: SI, one column for each channel of the setup, NaN where missing or bad."""
        ...

    def estimate(self, t: float) -> Estimate: ...

    def finish(self) -> None:
        """The record has ended: make the most of what is held."""
        ...

    def save(self) -> State: ...

    def restore(self, state: State) -> None: ...


@runtime_checkable
class Surveying(Protocol):
    """A method that knows beforehand when it will take long."""

    is_survey_held: bool  # while it is, one that falls due waits

    def outlook(self, samples: int) -> Outlook:
        """For one call of `advance`, with at most that many samples."""
        ...
