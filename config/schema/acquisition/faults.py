"""The [faults] table."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from ...units import Duration, to_si
from ..channel import DIMENSIONS, Channel, check_named
from ..table import SetupTable

_WITH_LEVEL = {"noise": "its RMS", "clipping": "the level that it clips at", "spikes": "their height"}


class Injection(SetupTable):
    """One kind of fault, once or again and again."""

    kind: Literal["dropout", "nan", "dead", "noise", "clipping", "spikes"]
    channel: str | None = Field(default=None, description="Default: every channel")
    start: Duration = Field(default=0.0, ge=0, description="When it begins")
    duration: Duration | None = Field(default=None, gt=0, description="How long it lasts each time; default: for ever")
    every: Duration | None = Field(default=None, gt=0, description="It comes once, at random, in each such time")
    level: float | str | None = Field(default=None, description="Of noise, clipping or spikes, with the channel's unit")

    def hits(self, channel: Channel) -> bool:
        return self.channel in (None, channel.name)

    def level_on(self, channel: Channel) -> float:
        return 0.0 if self.level is None else to_si(self.level, DIMENSIONS[channel.kind])

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.kind in _WITH_LEVEL and self.level is None:
            raise ValueError(f"{self.kind} needs a level: {_WITH_LEVEL[self.kind]}")
        if self.kind not in _WITH_LEVEL and self.level is not None:
            raise ValueError(f"a fault of kind {self.kind} has no level")
        if self.kind == "dropout" and self.channel:
            raise ValueError('a dropout loses every channel; for one, use kind = "nan"')
        if self.kind == "spikes" and self.duration:
            raise ValueError("a spike is one sample and has no duration; give `every` for more than one")
        if self.every and self.kind != "spikes" and not (self.duration and self.duration < self.every):
            raise ValueError("a fault that repeats needs a duration shorter than `every`")
        return self


class Faults(SetupTable):
    """Faults that are put into the samples on purpose."""

    seed: int = Field(default=0, ge=0, description="The same seed gives the same faults")
    clock_error_ppm: float = Field(default=0.0, ge=-1e5, le=1e5, description="How much too fast the sample clock runs")
    injections: tuple[Injection, ...] = Field(default=(), alias="inject", description="Applied in this order")

    @property
    def is_active(self) -> bool:
        return bool(self.injections or self.clock_error_ppm)

    def check_against(self, channels: Sequence[Channel]) -> None:
        for injection in self.injections:
            if injection.channel is not None:
                check_named("faults", injection.channel, channels)
            for channel in filter(injection.hits, channels):
                try:
                    if injection.level is not None and injection.level_on(channel) <= 0:
                        raise ValueError("it must be above 0")
                except ValueError as error:
                    place = f'faults: level of {injection.kind} on channel "{channel.name}"'
                    raise ValueError(f"{place}: {error}") from None
