"""Simulated specimens, on a finite-element model of their own."""

from .source import Simulated, SimulatorSource, simulate
from .specimen import Specimen

__all__ = ["Simulated", "SimulatorSource", "Specimen", "simulate"]
