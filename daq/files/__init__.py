"""Readers of data files."""

from .record import Record, open_record

__all__ = ["Record", "open_record"]
