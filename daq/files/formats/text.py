"""Text, in whichever shape its table has."""

from collections.abc import Collection
from dataclasses import replace

from ....config.schema.acquisition.file import File
from ..columns.datafile import DataFile
from ..scratch import FileLocation
from ..table.long import LongTable, find_sensor_columns
from ..table.sideways import sideways_separator, turned
from ..table.text import Text, TextFile
from ..table.wrapped import as_wrapped


def open_text(source: FileLocation, options: File, wanted: Collection[str]) -> DataFile:
    """Open a text file. `wanted` are names that the file probably holds."""
    text = Text(source, options.encoding)
    if separator := sideways_separator(text, options.separator):
        options = options.model_copy(update={"separator": "\t" if separator == " " else separator, "wrapped": False})
        text = turned(text, separator)
    table = TextFile(text, options, wanted)
    if sensors := find_sensor_columns(table, options, wanted):
        long = LongTable(table, sensors)
        if len(long.sensors) > 1:
            return long
        # One sensor's name is another name for the only column of values.
        only = {column.key: column.part_names for column in long.columns if column.name in long.sensors}
        table.columns = [
            replace(column, aliases=(*column.aliases, *only[column.name])) if column.name in only else column
            for column in table.columns
        ]
    return as_wrapped(table, options.wrapped) or table
