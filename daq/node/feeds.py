"""Which source gives the samples of which cables."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

from ...config import Setup, UserError
from ...config.schema.channel import Channel
from ...config.text import listed
from ..factory import open_source
from ..source import Source
from ..temperature.thermometer import Thermometer, identity, open_thermometer

log = logging.getLogger(__name__)

_TEXT = (".csv", ".txt", ".dat", ".tsv", ".lvm")  # every column must be read to get at one
_SIMULATED_BLOCK = 512  # samples; small reads cost the simulator several times as much


@dataclass(frozen=True)
class Tap:
    """One cable's columns of a source."""

    setup: Setup
    columns: list[int]
    thermometer: Thermometer | None = None


@dataclass(frozen=True)
class Feed:
    source: Source
    channels: tuple[str, ...]
    taps: Sequence[Tap]

    @property
    def is_simulated(self) -> bool:
        return self.taps[0].setup.daq.source == "simulator" or getattr(self.source, "is_simulated", False)

    @property
    def is_replayed(self) -> bool:
        return self.taps[0].setup.daq.source == "replay"

    @classmethod
    def of_one(cls, setup: Setup, source: Source) -> "Feed":
        return cls(source, setup.channel_names, [Tap(setup, list(range(len(setup.channels))))])


@contextmanager
def open_feeds(setups: Sequence[Setup]) -> Iterator[list[Feed]]:
    """Open each device, or text file, once for all its cables."""
    groups: dict[object, list[Setup]] = {}
    for setup in setups:
        groups.setdefault(_sharing(setup), []).append(setup)
    with ExitStack() as stack:
        feeds = []
        for first, *others in groups.values():
            joint, taps = _joined([first, *others]) if others else (first, None)
            block = _SIMULATED_BLOCK if len(setups) > 1 and not first.drive else None
            try:
                source = stack.enter_context(closing(open_source(joint, block)))
            except UserError as error:
                raise UserError(f'cable "{first.name}": {error}' if len(setups) > 1 and not others else error) from None
            feeds.append(Feed(source, joint.channel_names, taps) if taps else Feed.of_one(first, source))
        thermometers: dict[object, Thermometer] = {}
        for setup in setups:
            if (key := identity(setup)) and key not in thermometers:
                thermometers[key] = stack.enter_context(closing(open_thermometer(setup)))
        yield [
            replace(feed, taps=[replace(tap, thermometer=thermometers.get(identity(tap.setup))) for tap in feed.taps])
            for feed in feeds
        ]


def _sharing(setup: Setup) -> object:
    """Return what cables that can be read together have in common."""
    if setup.daq.is_device:
        return "device"
    file = setup.replay.file
    if setup.daq.source == "replay" and file and file.suffix.lower() in _TEXT and not setup.faults.is_active:
        return file, setup.model_dump_json(include={"daq", "replay", "file"})
    return "cable", setup.name


def _joined(setups: Sequence[Setup]) -> tuple[Setup, list[Tap]]:
    """Return a setup with the channels of all, each named after its cable. It is only fit to open a source with."""
    channels: list[Channel] = []
    places: dict[object, int] = {}
    taps, repeats = [], []
    for setup in setups:
        if setup.daq.is_device and (setup.drive or setup.faults.is_active):
            raise UserError(
                f'cable "{setup.name}": [drive] and [faults] need a device to themselves; run it alone, with --name'
            )
        columns = []
        for channel in setup.channels:
            own = channel.model_copy(
                update={"name": f"{setup.name} {channel.name}", "column": channel.column or channel.name}
            )
            key = own.name if setup.daq.is_device else own.model_dump_json(exclude={"name", "position", "plane"})
            if key in places:
                repeats.append(own.name)
            else:
                places[key] = len(channels)
                channels.append(own)
            columns.append(places[key])
        taps.append(Tap(setup, columns))
    if repeats:
        log.warning("%s: the same column as another cable's; to tell them apart, give `column`", listed(repeats))
    return setups[0].model_copy(update={"channels": tuple(channels) if len(channels) > 1 else setups[0].channels}), taps
