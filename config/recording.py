"""The [recording] table."""

from .table import Table


class Recording(Table):
    """Where recordings go, and how long they are kept."""
