"""Lines of text as rows of numbers."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ....config import UserError
from ....config.schema.channel import Channel
from ...source import Array

# Not the digits of a label or a unit, as in a1 or m/s^2. An Arduino prints ovf for a number that is too large.
_NUMBER = re.compile(rb"(?i)(?<![\w.^])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|ovf)\b)")
_DECIMAL_COMMA = re.compile(rb"(?<=\d),(?=\d)")
_LONGEST_LINE = 4096  # bytes
_ALIKE = 24  # lines of one form show that it is the samples', and not a greeting's
_SAMPLE = 40  # of the last lines, among which those must be


def shown(line: bytes) -> str:
    """Return the start of a line for a message."""
    return ascii(line[:60].decode("latin-1"))


def _numbers(line: bytes) -> list[bytes]:
    return _NUMBER.findall(line)


def _form(line: bytes) -> bytes:
    """Return what stays the same from one sample's line to the next."""
    return b"".join(_NUMBER.sub(b"#", line).split())


class LineReader:
    """Learns the form of the samples' lines. After that, a line of any other form is a missing sample."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._scales = np.array([channel.to_si for channel in channels])
        self._rest = b""
        self._early: list[bytes] = []  # before the form is known
        self._form: bytes | None = None
        self._places: list[int] = []
        self.last_bad = b""  # of the latest lot; until the form is known, of all

    def __call__(self, data: bytes) -> Array:
        """Return the rows that these bytes complete, in SI units."""
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[-_LONGEST_LINE:]
        lines = [line.strip() for line in lines]
        lines = [_DECIMAL_COMMA.sub(b".", line) if b";" in line and b"." not in line else line for line in lines]
        lines = [line for line in lines if line and not line.startswith(b"#")]
        if self._form is None:
            lines = self._learn(lines)
        self.last_bad = b"" if self._form else (self._early or [self._rest])[-1]
        rows = np.full((len(lines), len(self._channels)), np.nan)
        for row, line in zip(rows, lines, strict=True):
            if _form(line) == self._form:
                numbers = _numbers(line.lower().replace(b"ovf", b"nan"))
                row[:] = [float(numbers[place]) for place in self._places]
            else:
                self.last_bad = line
        return np.where(abs(rows) < np.finfo(np.float32).max / 1e6, rows, np.nan) * self._scales

    def _learn(self, lines: list[bytes]) -> list[bytes]:
        """Return the lines from the first sample's on, once their form is known."""
        for at, line in enumerate(lines):
            self._early = [*self._early[1 - _SAMPLE :], line]
            form, count = Counter(map(_form, self._early)).most_common(1)[0]
            if count >= _ALIKE and b"#" in form:
                first = list(map(_form, self._early)).index(form)
                self._form, self._places = form, self._places_in(line if _form(line) == form else self._early[first])
                return self._early[first:] + lines[at + 1 :]
        return []

    def _places_in(self, line: bytes) -> list[int]:
        count = len(_numbers(line))
        columns = [channel.column for channel in self._channels]
        if columns == [None] * count:
            return list(range(count))
        places = []
        for channel, column in zip(self._channels, columns, strict=True):
            if not isinstance(column, int) or not 1 <= column <= count:
                raise UserError(
                    f'channel "{channel.name}": the device\'s lines, like {shown(line)}, hold {count} '
                    f"number{'s' * (count > 1)}; give `column` as the place of this channel's, counted from 1"
                )
            places.append(column - 1)
        return places
