"""A whole setup file."""

import unicodedata
from typing import Literal, Self

from pydantic import Field, model_validator

from .acquisition.daq import Daq
from .acquisition.drive import Drive
from .acquisition.faults import Faults
from .acquisition.file import File
from .acquisition.replay import Replay
from .acquisition.simulator import Simulator
from .alarms import Alarms
from .cable import Cable
from .channel import Channel
from .expect import Expect
from .filter import Filter
from .monitoring import Collect, Mqtt, Notify, Temperature
from .network import Network
from .recording import Recording
from .structure import Structure
from .table import SetupTable

VERSION = 1
LONGEST_NAME = 64
MAX_CHANNELS = 64


class Setup(SetupTable):
    """One cable or structure, its sensors, and how to run them."""

    version: Literal[1] = 1
    cable: Cable | None = None
    structure: Structure | None = None
    channels: tuple[Channel, ...] = Field(alias="channel", min_length=1)
    daq: Daq = Daq()
    filter: Filter = Filter()
    file: File = File()
    replay: Replay = Replay()
    simulator: Simulator = Simulator()
    drive: Drive | None = None
    faults: Faults = Faults()
    expect: Expect | None = None
    recording: Recording = Recording()
    network: Network = Network()
    alarms: Alarms = Alarms()
    # Left out of what is published and recorded: no subscriber needs them, and they name the owner's servers.
    temperature: Temperature | None = Field(default=None, exclude=True)
    collect: Collect = Field(default=Collect(), exclude=True)
    notify: Notify = Field(default=Notify(), exclude=True)
    mqtt: Mqtt | None = Field(default=None, exclude=True)

    @property
    def name(self) -> str:
        """The name of the cable or structure."""
        specimen = self.cable or self.structure
        assert specimen is not None
        return specimen.name

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def scaled_responses(self) -> tuple[Channel, ...]:
        """The channels of motion whose numbers are truly in their units, and not in volts or counts."""
        usual = not self.file.ignore_units
        responses = (channel for channel in self.channels if channel.kind != "force")
        return tuple(one for one in responses if (usual if one.calibrated is None else one.calibrated))

    def with_ends(self, ends: str) -> Self:
        assert self.cable is not None
        return self.model_copy(update={"cable": self.cable.model_copy(update={"ends": ends})})

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if (self.cable is None) == (self.structure is None):
            raise ValueError("give either a [cable] table or a [structure] table")
        if len(self.channels) > MAX_CHANNELS:
            raise ValueError(
                f"there are {len(self.channels)} channels, and one cable or structure takes at most {MAX_CHANNELS}; "
                "if they are on several cables, describe those as a [bridge]"
            )
        self._check_names()
        if self.cable and self.cable.leaves_ends_out and self.filter.method == "zui1997":  # it knows no others
            object.__setattr__(self, "cable", self.with_ends("clamped").cable)
        self._check_agreement()
        return self

    def _check_agreement(self) -> None:
        if self.cable:
            for channel in self.channels:
                channel.check_against(self.cable.length)
            self.cable.check_against(self.channels)
        if self.structure:
            self.structure.check_against(self.channels, self.filter.method)
        self.daq.check_against(self.channels)
        self.simulator.check_against(self.cable, self.channels)
        if self.drive:
            self.drive.check_against(self.daq, self.structure)
        self.faults.check_against(self.channels)
        if self.expect:
            self.expect.check_against(self.structure)
        self.alarms.check_against(self.cable, self.channels)
        if self.alarms.amplitude is not None:
            if self.filter.method == "zui1997":
                raise ValueError('alarms: amplitude needs the modal method; leave out `method = "zui1997"`')
            if all(channel.position is None for channel in self.scaled_responses):
                raise ValueError(
                    "alarms: amplitude needs a sensor of known place and scale; give a channel's position, and "
                    "calibrated = true if [file] has ignore_units"
                )

    def _check_names(self) -> None:
        table = "cable" if self.cable else "structure"
        _check_name(table, self.name)
        if "/" in self.name:
            raise ValueError(f'{table}: name "{self.name}" holds a slash, which ends a topic on the wire; use a dash')
        seen = set()
        for name in self.channel_names:
            _check_name("channel", name)
            if name.casefold() in seen:
                raise ValueError(f'two channels are named "{name}"; give each its own name')
            seen.add(name.casefold())


def _check_name(table: str, name: str) -> None:
    if not name or name != name.strip() or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"{table}: name {name!r} cannot be used; give visible text with no space at either end")
    if len(name) > LONGEST_NAME:
        raise ValueError(f'{table}: name "{name[:20]}..." is too long; use at most {LONGEST_NAME} characters')
