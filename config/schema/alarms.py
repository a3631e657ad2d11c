"""The [alarms] table."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from ..units import Duration, Force, Share, to_si
from .cable import Cable
from .channel import DIMENSIONS, Channel
from .table import SetupTable

_OF_TENSION = ("tension_min", "tension_max", "off_target", "drop")


class Alarms(SetupTable):
    """When to call for a person."""

    tension_min: Force | None = Field(default=None, gt=0, description="The lowest tension allowed")
    tension_max: Force | None = Field(default=None, gt=0, description="The highest tension allowed")
    off_target: Share | None = Field(default=None, gt=0, lt=1, description="Share of target_tension, either way")
    drop: Share | None = Field(default=None, gt=0, lt=1, description="Share of the tension that may be lost suddenly")
    drop_within: Duration = Field(default=60.0, ge=5, le=3600, description="How quick a drop is to count as sudden")
    drop_latch: Duration = Field(default=3600.0, ge=0, description="How long a drop that does not recover stays raised")
    step: float | None = Field(
        default=None, ge=0, lt=1, description="The smallest lasting change of tension; default: any; 0 turns it off"
    )
    slow_loss: Share | None = Field(
        default=None, ge=0, lt=1, description="The smallest gradual loss within 400 days; default: 2%; 0 turns it off"
    )
    vibration: dict[str, float | str] | float | str | None = Field(
        default=None, description="The highest RMS, for every sensor or as a table by channel"
    )
    vibration_window: Duration = Field(default=10.0, ge=1, le=600, description="The time that the RMS is taken over")
    damping_min: Share | None = Field(default=None, gt=0, lt=1, description="The lowest damping ratio allowed")
    scruton_min: float | None = Field(default=None, gt=0, description="The lowest Scruton number allowed")
    damping_modes: int = Field(default=3, ge=1, description="The highest mode that those two apply to")
    sensor: bool = Field(default=True, description="Whether a failed sensor is an alarm")
    no_data: Duration = Field(default=10.0, ge=0, description="The longest time without samples; 0 turns it off")
    no_estimate: Duration = Field(
        default=300.0, ge=0, description="The longest time that limits may go without an estimate; 0 turns it off"
    )
    no_damping: Duration = Field(default=3600.0, ge=0, description="The same for damping, which takes long to show")
    hold: Duration = Field(default=5.0, ge=0, description="How long a limit must be passed before the alarm is raised")
    clear_after: Duration | None = Field(default=None, ge=0, description="The same for clearing; default: hold")
    confidence: Share = Field(default=0.975, ge=0.5, lt=1, description="How sure it must be that a limit is passed")
    hysteresis: Share = Field(default=0.1, ge=0, lt=1, description="Share of a limit to come back by before clearing")
    tension_hysteresis: Share = Field(default=0.01, ge=0, lt=1, description="The same for tension_min and tension_max")

    @property
    def guards_tension(self) -> bool:
        return any(getattr(self, key) for key in _OF_TENSION)

    def vibration_limit(self, channel: Channel) -> float | None:
        """Return the channel's limit in SI units, if it has one."""
        if isinstance(self.vibration, dict):
            limit = self.vibration.get(channel.name)
        else:
            limit = None if channel.kind == "force" else self.vibration
        return None if limit is None else to_si(limit, DIMENSIONS[channel.kind])

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.tension_min and self.tension_max and self.tension_min >= self.tension_max:
            raise ValueError("tension_min must be below tension_max")
        return self

    def check_against(self, cable: Cable | None, channels: Sequence[Channel]) -> None:
        for key in (*_OF_TENSION, "scruton_min"):
            if cable is None and getattr(self, key):
                raise ValueError(f"alarms: {key} is for a [cable]; leave it out for a [structure]")
        if cable and self.off_target and not cable.target_tension:
            raise ValueError("alarms: off_target needs a target; give target_tension in [cable]")
        if cable and self.scruton_min and not cable.diameter:
            raise ValueError("alarms: scruton_min needs the cable's size; give diameter in [cable]")
        self._check_vibration(channels)

    def _check_vibration(self, channels: Sequence[Channel]) -> None:
        names = [channel.name for channel in channels]
        if isinstance(self.vibration, dict):
            if unknown := self.vibration.keys() - set(names):
                raise ValueError(f'alarms: vibration: no channel is named "{min(unknown)}"; use {", ".join(names)}')
        elif self.vibration is not None and len({channel.kind for channel in channels} - {"force"}) > 1:
            raise ValueError('alarms: the sensors differ in kind; give vibration by channel, like { a1 = "0.05 g" }')
        for channel in channels:
            try:
                if (limit := self.vibration_limit(channel)) is not None and limit <= 0:
                    raise ValueError("it must be above 0")
            except ValueError as error:
                raise ValueError(f'alarms: vibration of channel "{channel.name}": {error}') from None
