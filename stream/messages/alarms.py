"""A change of an alarm's level as a typed value, and the event that it travels as."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from .packets import Event

AlarmLevel = Literal["cleared", "caution", "alarm"]
LEVELS: tuple[AlarmLevel, ...] = ("cleared", "caution", "alarm")  # from the mildest
_CODES = {"cleared": "alarm-cleared", "caution": "caution", "alarm": "alarm"}  # of the event, by the level
NUMBERS = ("value", "limit", "tension", "reference")  # from which a page can word an alarm in any unit


def numbers_of(alarm: object) -> dict[str, Any]:
    """Return the NUMBERS of an alarm in any of its forms."""
    return {key: getattr(alarm, key) for key in NUMBERS}


@dataclass(frozen=True)
class AlarmChange:
    """An alarm that has taken a new level, `t` seconds into the run. The numbers are in SI units."""

    kind: str
    channel: str | None
    level: AlarmLevel
    reason: str  # a sentence for people
    t: float = 0.0
    value: float | None = None
    limit: float | None = None
    sd: float = 0.0
    tension: float | None = None  # where the value is a fraction: the tension, and that with which it is compared
    reference: float | None = None

    def key(self, name: str) -> tuple[str, str, str]:
        """Return what identifies this alarm of the named cable in the log."""
        return name, self.kind, self.channel or ""

    def event(self, name: str) -> Event:
        """Return the event that tells subscribers of this change."""
        detail = {key: getattr(self, key) for key in ("kind", "channel", "value", "limit", "sd", "reason")}
        if self.reference is not None:
            detail |= {"tension": self.tension, "reference": self.reference}
        return Event(name, self.t, _CODES[self.level], f"{self.level.capitalize()}: {self.reason}", detail)

    @classmethod
    def read(cls, code: object, message: object, detail: Mapping[str, Any]) -> Self | None:
        """Return all but the time and `sd` of the change that an event holds, or None if it is of no alarm."""
        level: AlarmLevel | None = next((level for level in LEVELS if _CODES[level] == code), None)
        if level is None:
            return None
        # What release 0.1 stored has the reason only within the message.
        reason = detail["reason"] if "reason" in detail else str(message).partition(": ")[2]
        numbers = {key: detail[key] for key in NUMBERS if isinstance(detail.get(key), int | float)}
        channel = str(detail.get("channel") or "") or None
        return cls(str(detail.get("kind")), channel, level, str(reason), **numbers)
