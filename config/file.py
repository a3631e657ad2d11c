"""The [file] table."""

from .table import Table


class File(Table):
    """How to read a data file that leaves something unsaid."""
