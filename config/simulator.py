"""The [simulator] table."""

from .table import Table


class Simulator(Table):
    """The truth that the simulator plays."""
