"""A whole setup file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .alarms import Alarms
from .cable import Cable
from .channel import Channel
from .daq import Daq
from .drive import Drive
from .expect import Expect
from .faults import Faults
from .file import File
from .filter import Filter
from .network import Network
from .recording import Recording
from .replay import Replay
from .simulator import Simulator
from .structure import Structure
from .table import Table


class Setup(Table):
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

    @property
    def name(self) -> str:
        """The name of the cable or structure."""
        specimen = self.cable or self.structure
        assert specimen is not None
        return specimen.name

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if (self.cable is None) == (self.structure is None):
            raise ValueError("give either a [cable] table or a [structure] table")
        for table in (*self.channels, *vars(self).values()):
            if isinstance(table, Table):
                table.check_against(self)
        return self
