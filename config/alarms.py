"""The [alarms] table."""

from .table import Table


class Alarms(Table):
    """When to call for a person."""
