"""Why a cable of a survey could not be analysed. A table's user and the workbench's get different advice for each."""

from ....config import UserError


class MissingKeyError(UserError):
    """The cable lacks its length or its mass."""

    def __init__(self, quantity: str, heading: str) -> None:
        super().__init__(f'it has no {quantity}; give that in a column "{heading}"')
        self.quantity = quantity


class NoRecordError(UserError):
    """The cable has neither a record nor typed frequencies."""
