"""The [structure] table."""

from typing import Literal

from pydantic import Field

from .table import Table
from .units import Duration, Frequency


class Structure(Table):
    """A structure, alone or with a damper, that is tested by free decay."""

    name: str
    model: Literal["sdof", "2dof"]
    mass_ratio: float | None = Field(default=None, gt=0)
    start: Duration | None = Field(default=None, ge=0)
    main_frequency: Frequency | None = Field(default=None, gt=0)
    main_damping: float | None = Field(default=None, ge=0, lt=1)
