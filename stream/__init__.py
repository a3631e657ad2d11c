"""What travels between nodes, and how."""

from .estimate import Estimate, Mode, Notice, Part
from .maps import from_map, to_map
from .messages import Block, Event

__all__ = ["Block", "Estimate", "Event", "Mode", "Notice", "Part", "from_map", "to_map"]
