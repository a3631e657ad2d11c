"""Why a cable of a survey could not be analysed, and how that is put to a table's user and to a client."""

from ....config import UserError
from ....config.errors import SetupError
from ....daq.files import NoRecordError
from ....daq.files.timing.rates import UnknownRateError
from ...present.notices import plain
from ..record.signals import SeveralSignalsError


class MissingKeyError(UserError):
    """The cable lacks its length or its mass."""

    def __init__(self, quantity: str, heading: str) -> None:
        super().__init__(f'it has no {quantity}; give that in a column "{heading}"')
        self.quantity = quantity


class NotRecordedError(UserError):
    """The cable has neither a record nor typed frequencies."""


class MissingRecordError(UserError):
    """The table names a file that is not there."""


class SeveralDatesError(UserError):
    """The files that are named after the cable are of several surveys."""


def advice_for_table(error: Exception) -> str:
    """Return words to follow the error's own."""
    match error:
        case UnknownRateError():
            return '. A column "Rate (Hz)" in the table gives the rate too'
        case SeveralSignalsError():
            return '. Name the right one in a column "Signal"'
        case SeveralDatesError():
            return '. Give the date of this one with --date, or name its records in a column "File"'
    return ""


def as_finding(error: Exception, file: str | None = None) -> str:
    """Return a sentence for someone who has only the report. `file` is the record that the error came from."""
    match error:
        case MissingKeyError():
            return f"Its {error.quantity} was not given."
        case NotRecordedError():
            return "There is no record of it."
        case MissingRecordError():
            return f"The record {file} is missing."
        case NoRecordError():
            return f"{file} is not a record of vibration: {error.reason}."
        case UnknownRateError():
            return f"The sampling rate of {file} is not known."
        case SeveralSignalsError():
            return f"{file} holds several signals, and which of them is this cable's is not known."
        case SetupError():
            words = plain(error.mistake.sentence.removeprefix("cable: ").replace("_", " "))
            return f"Its description has a mistake. {words}".rstrip()
        case UserError():
            return f"The record {file} could not be read." if file else plain(str(error).replace("_", " "))
    return "The analysis failed."
