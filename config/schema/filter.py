"""The [filter] table."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ..units import Frequency
from .table import SetupTable, check_band

RETIRED_KEYS = ("surveys_may_wait",)  # stored setups and recordings may hold them, and they are dropped on reading


class Filter(SetupTable):
    """How samples become estimates."""

    method: Literal["modal", "zui1997"] = "modal"
    band: tuple[Frequency, Frequency] | None = None
    mode: Literal[1, 2] | None = None
    form: Literal["auto", "string", "beam"] = "auto"

    @model_validator(mode="before")
    @classmethod
    def _without_retired_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        return {key: value for key, value in keys.items() if key not in RETIRED_KEYS}

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        check_band(self.band)
        return self
