"""Getting samples and driving the shaker."""

from .files import open_record

__all__ = ["open_record"]
