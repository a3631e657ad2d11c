"""The [drive] table."""

from .table import Table


class Drive(Table):
    """The shaker."""
