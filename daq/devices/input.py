"""What a driver offers: frames at the device's own rate, with no recovery and no resampling."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...stream.messages.estimate import Notice
from ..source import Array


class DeviceError(Exception):
    """The open device can no longer be trusted. `code` is that of the event: device-overrun, say."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True, eq=False)
class Frames:
    """A row a frame and a column for each channel of the setup, in SI units. May have no rows."""

    data: Array
    arrived: float  # on the monotonic clock
    overloaded: tuple[int, ...] = ()  # columns that the device itself flagged
    unreadable: bytes = b""  # one of the lines that are missing samples here, from a device that prints lines


@dataclass(frozen=True, eq=False)
class Traits:
    """What an input turned out to be, once it was open."""

    rate: float
    full_scale: Array  # of each channel, in SI units
    delays: Array  # seconds, of each channel's filter
    ac_coupled: NDArray[np.bool_]
    ac_corner: float  # Hz
    settle: float  # seconds
    counts_its_losses: bool  # if not, the frames are compared with the computer's clock
    notices: tuple[Notice, ...] = ()
    safe_pause: float = math.inf  # seconds between frames beyond which its buffer may overflow with no flag


class Input(Protocol):
    """Running on construction, where a mistake raises UserError. Any call may hang with its device."""

    traits: Traits

    def read(self) -> Frames:
        """Return what has come, within a fraction of a second. Raises DeviceError."""
        ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class DeviceInfo:
    """One line of `taut devices`."""

    source: str
    name: str
    model: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    rates: str
    iepe_currents: tuple[float, ...] = ()
