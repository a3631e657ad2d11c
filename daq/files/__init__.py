"""Readers of data files."""

from .columns.datafile import NoRecordError
from .record import Record, open_record

__all__ = ["NoRecordError", "Record", "open_record"]
