"""Repeatable studies of accuracy and speed, which `python tools/start.py benchmark` runs."""

from taut.tools.lab import EXACT as EXACT
