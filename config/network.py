"""The [network] table."""

from .table import Table


class Network(Table):
    """Where nodes meet, and who may join."""
