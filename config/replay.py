"""The [replay] table."""

from .table import Table


class Replay(Table):
    """The file that is played as simulated hardware."""
