"""The [filter] table."""

from typing import Literal, Self

from pydantic import model_validator

from ..units import Frequency
from .table import Table, check_band


class Filter(Table):
    """How samples become estimates."""

    method: Literal["modal", "zui1997"] = "modal"
    band: tuple[Frequency, Frequency] | None = None
    surveys_may_wait: bool = False  # has no effect: estimates never wait for an identification
    mode: Literal[1, 2] | None = None
    form: Literal["auto", "string", "beam"] = "auto"

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        check_band(self.band)
        return self
