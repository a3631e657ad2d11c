"""What travels between nodes, and how."""

from .estimate import Estimate, Mode, Notice, Part
from .maps import from_map, to_map
from .messages import Alarm, Block, Event, Gap, Heartbeat
from .subscription import Subscription, subscribe

__all__ = [
    "Alarm",
    "Block",
    "Estimate",
    "Event",
    "Gap",
    "Heartbeat",
    "Mode",
    "Notice",
    "Part",
    "Subscription",
    "from_map",
    "subscribe",
    "to_map",
]
