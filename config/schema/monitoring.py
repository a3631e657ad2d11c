"""The tables of long monitoring: [temperature], [collect], [notify] and [mqtt].

A setup is published and recorded, so it names the files that hold secrets and never holds one itself.
"""

import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, model_validator

from ..tables.units import Degrees
from ..units import Duration
from .table import SetupPath, SetupTable


def check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone; write it like "Europe/Oslo" or "UTC"') from None
    return name


Zone = Annotated[str, AfterValidator(check_zone)]


class Temperature(SetupTable):
    """Where the temperature comes from: a weather station's table, a column of the data files, or an NI input."""

    table: SetupPath | None = Field(default=None, description="A weather station's table of times and temperatures")
    column: str | int | None = Field(default=None, description="Its column there, or with no table in the data files")
    unit: Degrees | None = Field(default=None, description="Of that column; default: as its heading says, or else C")
    zone: Zone = Field(default="UTC", description="Of the table's times, where they state none")
    input: str | None = Field(default=None, pattern=r"^[^/,:]+/[^/,:]+$", description="An NI channel")
    sensor: Literal["pt100", "pt1000", "J", "K", "T"] = Field(default="pt100", description="An RTD, or a thermocouple")
    wires: Literal[2, 3, 4] = Field(default=4, description="Of an RTD")

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.input is None) == (self.table is None and self.column is None):
            raise ValueError("give a table, a column of the data files, or an input")
        return self

    @property
    def file_column(self) -> str | int | None:
        return None if self.table else self.column


class Collect(SetupTable):
    """How `taut collect` treats the files that arrive."""

    zone: Zone = Field(default="UTC", description="Of a logger that writes local time without saying so")
    settle: Duration = Field(default=10.0, ge=0, description="How long a file must stay unchanged to be complete")
    overdue: Duration = Field(default=21600.0, ge=0, description="The longest time with no file; 0 turns it off")


class Notify(SetupTable):
    """Who is told of alarms."""

    addresses: SetupPath | None = Field(default=None, description="A file with one apprise address a line")
    title: str | None = Field(default=None, description="What messages call this site; default: the setup's name")
    quiet: Duration = Field(default=600.0, ge=0, description="How long an alarm must stay clear before that is told")
    sign_of_life: Duration = Field(default=86400.0, ge=0, description="Time between them; 0 turns them off")
    filter_silence: Duration = Field(default=30.0, gt=0, description="After which the filter is reported dead")

    @model_validator(mode="before")
    @classmethod
    def _holds_no_secret(cls, keys: Any) -> Any:
        """Refuse a secret. The table is checked as a whole, or the message would quote the key."""
        if re.search(r"\w://", str(keys)):
            raise ValueError('an address may hold a password, so it goes in a file: addresses = "notify.txt"')
        return keys


class Mqtt(SetupTable):
    """The owner's broker."""

    host: str = Field(min_length=1, description="Its name or address")
    port: int | None = Field(default=None, ge=1, le=65535, description="Default: 1883, or 8883 with TLS")
    tls: bool = Field(default=False, description="Whether to encrypt, and check the broker's certificate")
    ca_file: SetupPath | None = Field(default=None, description="The certificate of a private authority")
    user: str | None = Field(default=None, description="The name to log in with")
    password_file: SetupPath | None = Field(default=None, description="Holds its password")
    topic: str = Field(default="taut", pattern=r"^[^#+\x00]*[^#+/\x00]$", description="What all topics start with")
    every: Duration = Field(default=10.0, gt=0, description="Time between two estimates of a cable")

    @model_validator(mode="before")
    @classmethod
    def _holds_no_secret(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and ("password" in keys or re.search(r"[@/]", str(keys.get("host")))):
            raise ValueError("give the host's name alone, and put a password in the file that password_file names")
        return keys
