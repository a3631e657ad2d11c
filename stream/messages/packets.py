"""Everything that travels, besides estimates."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from .estimate import Estimate

BLOCKS_PER_SECOND = 16
MAX_NAME = 256
MAX_POSITION = 1 << 53
MAX_TIME = 1e10  # in nanoseconds it still fits 64 bits
RATES = (1e-3, 1e7)  # Hz
MAX_RATE_SD = 0.2  # of the rate

Label = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
Position = Annotated[int, Meta(ge=0, le=MAX_POSITION)]
Rate = Annotated[float, Meta(ge=RATES[0], le=RATES[1])]


def block_size(rate: float) -> int:
    """Return the samples in a block: those between two estimates, so that no estimate waits for a later block."""
    return int(rate / BLOCKS_PER_SECOND) or 1


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples in SI units, one row a sample. A missing value is NaN."""

    name: str
    run: str
    index: int
    rate: float
    channels: tuple[str, ...]
    data: NDArray[np.float32]
    final: bool = False
    missed: int = 0  # samples that the device lost just before these
    rate_sd: float = 0.0  # of the rate of the last minutes' samples, as a share


@dataclass(frozen=True)
class Event:
    """Something that happened, `t` seconds into the run."""

    name: str
    t: float
    code: str
    message: str
    detail: dict[str, Any] = field(default_factory=dict)
    source: str = ""  # the node that raised it: daq, filter or recorder


@dataclass(frozen=True)
class Alarm:
    """An alarm that is active."""

    kind: str
    level: str  # alarm, or caution where the uncertainty leaves room for doubt
    message: str
    since: float  # Unix time
    channel: str | None = None
    value: float | None = None  # this and the rest are in SI units, as `AlarmChange` has them
    limit: float | None = None
    tension: float | None = None
    reference: float | None = None


@dataclass(frozen=True)
class Heartbeat:
    """What a node says about one cable, every second and to each new subscriber."""

    name: str
    node: str  # daq, filter or recorder
    session: str  # new at each start of the node
    state: str  # starting, waiting, running, finished or stopped
    run: str | None = None
    next: Position = 0  # where the node's blocks (by index) or estimates (by seq) have got to
    next_event: Position = 0
    rate: Rate | None = None
    lag: float = 0.0  # seconds of samples that the filter has yet to work through
    upstream: str | None = None  # where the filter gets its raw blocks
    upstream_silence: float = 0.0  # seconds since it last heard from there
    dropped: int = 0  # bad messages
    refused: int = 0  # clients whose key is not allowed
    setup: dict[str, Any] | None = None
    truth: dict[str, float] = field(default_factory=dict)  # of a simulated cable
    alarms: tuple[Alarm, ...] = ()  # from the filter
    temperature: float | None = None  # °C, from the DAQ node
    setup_format: int = 1  # what the words of `setup` mean; see wire.SETUP_FORMAT
    batch: Position = 0  # how many cables' blocks the node offers in one message


ENDED = ("finished", "stopped")


@dataclass(frozen=True)
class Gap:
    """Samples, estimates or events from `start` up to `stop` that will never arrive.

    `stop` is None where a run broke off, so that nobody knows how much more it published.
    """

    name: str
    lane: str  # raw, estimate, or event/NODE
    run: str
    start: Position
    stop: int | None
    cause: str  # a key of GAP_CAUSES


GAP_CAUSES = {
    "not-acquired": "the device lost them",
    "too-old": "they were no longer in the sender's history",
    "not-fetched": "the sender's history could not be reached",
    "source-died": "the sender stopped without warning",
}


@dataclass(frozen=True)
class Cursor:
    """How far a reader has got in one sequence of messages."""

    sequence: str  # the run for blocks and estimates, the node's session for events
    next: int
    ended: bool = False  # nothing more was published in it


@dataclass(frozen=True)
class RecorderProgress:
    """The recorder's note of what it has stored, from which it resumes."""

    name: str
    cursors: dict[str, Cursor]  # by lane


Message = Block | Estimate | Event | Heartbeat | Gap | RecorderProgress
KINDS: dict[type, str] = {
    Block: "raw",
    Estimate: "estimate",
    Event: "event",
    Heartbeat: "status",
    Gap: "gap",
    RecorderProgress: "progress",
}


class Envelope(Struct, frozen=True, omit_defaults=True, gc=False):
    """What travels in the same map as a message, to say where it belongs."""

    run: Label | None = None
    seq: Position | None = None
    node: Label | None = None
    session: Label | None = None
    time: Annotated[float, Meta(ge=0, le=MAX_TIME)] | None = None  # Unix; of the last sample, for blocks and estimates
    history: Annotated[int, Meta(ge=1, le=65535)] | None = None  # the sender's port for missed messages
    lossless: bool = False  # the sender waits for its slowest subscriber
    simulated: bool = False  # of a block: its samples come from the simulator
    replayed: bool = False  # of a block or an estimate: the samples come from a file
    origin: Annotated[float, Meta(ge=0, le=MAX_TIME)] | None = None  # Unix; of the run's first sample, by that file


class Place(Struct, gc=False):
    """The positions that a message takes up in its sequence."""

    lane: str  # raw, estimate, or event/NODE
    sequence: str
    start: int
    stop: int
    final: bool = False


class Packet(Struct, eq=False):
    """A message with its envelope, and the bytes that hold both."""

    message: Message
    envelope: Envelope
    body: bytes

    @property
    def kind(self) -> str:
        return KINDS[type(self.message)]

    @property
    def place(self) -> Place | None:
        """None for a message that is not numbered."""
        message, envelope = self.message, self.envelope
        if isinstance(message, Block):
            # The end of a run takes a position of its own, so that even an empty last block is missed.
            stop = message.index + len(message.data) + message.final
            return Place("raw", message.run, message.index - message.missed, stop, message.final)
        if envelope.seq is None:
            return None
        if isinstance(message, Estimate) and envelope.run:
            return Place("estimate", envelope.run, envelope.seq, envelope.seq + 1, message.final)
        if isinstance(message, Event) and envelope.session:
            return Place(f"event/{envelope.node}", envelope.session, envelope.seq, envelope.seq + 1)
        return None
