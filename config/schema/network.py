"""The [network] table."""

from typing import Self

from pydantic import Field, model_validator

from ..units import Duration
from .table import SetupPath, SetupTable

DAQ_ENDPOINT = "tcp://127.0.0.1:7461"
FILTER_ENDPOINT = "tcp://127.0.0.1:7462"


class Network(SetupTable):
    """Where nodes meet, and who may join."""

    daq: str = Field(default=DAQ_ENDPOINT, description="Where the DAQ node publishes raw blocks.")
    filter: str = Field(default=FILTER_ENDPOINT, description="Where the filter node publishes estimates.")
    history: Duration = Field(
        default=600.0, ge=0, le=86400, description="How much the DAQ node keeps for subscribers that must catch up."
    )
    daq_history_port: int = Field(
        default=0, ge=0, le=65535, description="The DAQ node's port for catching up; 0 takes any free one."
    )
    filter_history_port: int = Field(
        default=0, ge=0, le=65535, description="The filter node's port for catching up; 0 takes any free one."
    )
    keys: SetupPath | None = Field(default=None, description="A folder made by `taut keys new`; encrypts every socket.")
    insecure: bool = Field(default=False, description="Allow binding beyond loopback with no keys.")

    @model_validator(mode="after")
    def _holds_no_secret(self) -> Self:
        """Refuse a secret, as the setup is published. Checking the whole table keeps it out of the message."""
        for address in (self.daq.strip().lower(), self.filter.strip().lower()):
            if address.startswith(("nats:", "tls:")) or ("@" in address and not address.startswith("ipc://")):
                raise ValueError("a NATS address or a password does not belong in a setup; give it after --connect")
        return self
