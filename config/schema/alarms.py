"""The [alarms] table."""

import math
import re
from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from ..units import LENGTH, NUMBER, Duration, Force, Share, to_si
from .cable import Cable
from .channel import DIMENSIONS, Channel
from .table import SetupTable

_OF_TENSION = ("tension_min", "tension_max", "off_target", "drop")
# In diameters, judged from design guides, which tolerate half a diameter and take no notice of a tenth.
EPISODE_DIAMETERS, LARGE_DIAMETERS = 0.1, 0.5
LARGEST_AMPLITUDE = 0.05  # of the length; more is a number that was meant in millimetres
USUAL_DIAMETER = 0.02  # m for each √(kg/m): a stay of 60 kg/m is about 160 mm across its pipe


def _in_metres(size: float | str, cable: Cable) -> float:
    """Return an amplitude that is given as a length, or as so many diameters."""
    if match := re.fullmatch(rf"{NUMBER}\s*(?:d|diameters?)", str(size).strip(), re.IGNORECASE):
        if not cable.diameter:
            raise ValueError("a size in diameters needs the cable's; give diameter in [cable]")
        return float(match[1]) * cable.diameter
    try:
        return to_si(size, LENGTH)
    except ValueError:
        raise ValueError('give a length, like "80 mm", or so many diameters, like "0.5 D"') from None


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
    amplitude: float | str | None = Field(
        default=None, description='The largest amplitude of any mode at its antinode, like "80 mm" or "0.5 D"'
    )
    episode: float | str | None = Field(
        default=None, description="The amplitude from which a swing is an episode; default: a tenth of the diameter"
    )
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

    def amplitude_limit(self, cable: Cable | None) -> float | None:
        """Return the limit in metres, if there is one."""
        return None if cable is None or self.amplitude is None else _in_metres(self.amplitude, cable)

    def episode_levels(self, cable: Cable) -> tuple[float, float]:
        """Return the amplitude in metres from which a swing is an episode, and that from which even a blow's is.

        The alarm is raised by episodes, so both stay within its limit.
        """
        diameter = cable.diameter or USUAL_DIAMETER * math.sqrt(cable.mass_per_length)
        level = EPISODE_DIAMETERS * diameter if self.episode is None else _in_metres(self.episode, cable)
        limit = self.amplitude_limit(cable) or math.inf
        return min(level, limit / 2), min(LARGE_DIAMETERS * diameter, limit)

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.tension_min and self.tension_max and self.tension_min >= self.tension_max:
            raise ValueError("tension_min must be below tension_max")
        return self

    def check_against(self, cable: Cable | None, channels: Sequence[Channel]) -> None:
        for key in (*_OF_TENSION, "scruton_min", "amplitude", "episode"):
            if cable is None and getattr(self, key):
                raise ValueError(f"alarms: {key} is for a [cable]; leave it out for a [structure]")
        if cable and self.off_target and not cable.target_tension:
            raise ValueError("alarms: off_target needs a target; give target_tension in [cable]")
        if cable and self.scruton_min and not cable.diameter:
            raise ValueError("alarms: scruton_min needs the cable's size; give diameter in [cable]")
        self._check_vibration(channels)
        if cable:
            self._check_amplitudes(cable)

    def _check_amplitudes(self, cable: Cable) -> None:
        for key in ("amplitude", "episode"):
            try:
                if (size := getattr(self, key)) is None:
                    continue
                if not 0 < (metres := _in_metres(size, cable)) < LARGEST_AMPLITUDE * cable.length:
                    raise ValueError(f'no cable of this length swings by {metres:g} m; give a unit, like "80 mm"')
            except ValueError as error:
                raise ValueError(f"alarms: {key}: {error}") from None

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
