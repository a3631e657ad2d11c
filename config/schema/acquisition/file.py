"""The [file] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...units import DURATION, Frequency, unit_size
from ..table import SetupTable

ColumnKey = str | Annotated[int, Field(ge=1)]


class File(SetupTable):
    """How to read a data file that leaves something unsaid."""

    rate: Frequency | None = Field(default=None, gt=0, description="the rate at which the file was sampled")
    time_column: ColumnKey | None = Field(default=None, description="the column of times, by name or number")
    step_column: ColumnKey | None = Field(default=None, description="the column of times since the row before")
    time_unit: str | None = Field(default=None, description="the unit of either column")
    ignore_time: bool = Field(default=False, description="take rows as evenly spaced, whatever the file says")
    ignore_units: bool = Field(default=False, description="trust the setup's units over the file's")
    encoding: str | None = Field(default=None, description="the encoding of a text file")
    separator: Literal[",", ";", "\t", "|", " "] | None = Field(default=None, description="what parts the columns")
    decimal: Literal[".", ","] | None = Field(default=None, description="the decimal mark")
    sensor_column: ColumnKey | None = Field(default=None, description="the column that names each row's sensor")
    wrapped: bool | None = Field(default=None, description="whether one channel runs on along each line")
    sheet: str | None = Field(default=None, description="the sheet of a workbook")
    member: str | None = Field(default=None, description="the file within an archive")

    @field_validator("time_unit")
    @classmethod
    def _check_time_unit(cls, unit: str | None) -> str | None:
        if unit is not None:
            unit_size(unit, DURATION)
        return unit

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"0".decode(encoding or "ascii", "replace")
        except (LookupError, ValueError):
            raise ValueError('unknown encoding; try "utf-8", "cp1252" (Western) or "cp932" (Japanese)') from None
        return encoding

    @model_validator(mode="after")
    def _check_one_clock(self) -> Self:
        if (self.time_column is not None) + (self.step_column is not None) + self.ignore_time > 1:
            raise ValueError("give only one of time_column, step_column and ignore_time")
        return self
