"""What travels between nodes, and how."""

from .estimate import Estimate, Mode, Notice, Part, Peak, Rival
from .maps import from_map, to_map
from .messages import Alarm, Block, Event, Gap, Heartbeat
from .recording import Recorded, open_recording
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
    "Peak",
    "Recorded",
    "Rival",
    "Subscription",
    "from_map",
    "open_recording",
    "subscribe",
    "to_map",
]
