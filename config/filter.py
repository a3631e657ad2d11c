"""The [filter] table."""

from typing import TYPE_CHECKING, Literal

from .table import Table
from .units import Frequency

if TYPE_CHECKING:
    from .setup import Setup


class Filter(Table):
    """How samples become estimates."""

    method: Literal["modal", "zui1997"] = "modal"
    band: tuple[Frequency, Frequency] | None = None
    mode: Literal[1, 2] | None = None
    form: Literal["auto", "string", "beam"] = "auto"

    def check_against(self, setup: "Setup") -> None:
        if self.band and not 0 < self.band[0] < self.band[1]:
            raise ValueError("filter: band must be [low, high] in Hz, with 0 < low < high")
