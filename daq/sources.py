"""Choosing the source that a setup asks for."""

from ..config import Setup
from .source import Source


def open_source(setup: Setup) -> Source:
    """Open the setup's source. A driver is imported only when it is chosen."""
    if setup.daq.source == "replay":
        from .replay import ReplaySource

        return ReplaySource(setup)
    if setup.structure:
        from .simulator.structure import StructureSource

        return StructureSource(setup)
    from .simulator import SimulatorSource

    return SimulatorSource(setup)
