"""The [faults] table."""

from .table import Table


class Faults(Table):
    """Faults that are put into the samples on purpose."""
