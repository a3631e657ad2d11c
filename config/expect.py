"""The [expect] table."""

from .table import Table


class Expect(Table):
    """What a hardware-in-the-loop run must find."""
