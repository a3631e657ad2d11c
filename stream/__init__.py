"""What travels between nodes, and how."""

from .messages.estimate import Estimate, Mode, Notice, Part, Peak, Rival, Stretch
from .messages.maps import from_map, to_map
from .messages.packets import Alarm, Block, Event, Gap, Heartbeat
from .recording.reader import Recorded, open_recording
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
    "Stretch",
    "Subscription",
    "from_map",
    "open_recording",
    "subscribe",
    "to_map",
]
