"""Getting samples and driving the shaker."""

from .files import open_record
from .publishing import Publication, publish

__all__ = ["Publication", "open_record", "publish"]
