"""The errors that are shown to people."""

from typing import NamedTuple


class UserError(ValueError):
    """A mistake that the user can mend. Its message names the cause and what to do."""


class Mistake(NamedTuple):
    """A sentence on what is wrong in a setup. If that is the value of one key, the other fields are its parts."""

    sentence: str
    table: str = ""  # as its heading names it, like cable.support
    key: str = ""
    words: str = ""  # that follow the key


class SetupError(UserError):
    """A mistake in a setup, with the setup's origin."""

    def __init__(self, origin: str, mistake: Mistake) -> None:
        super().__init__(origin, mistake)
        self.origin = origin
        self.mistake = mistake

    def __str__(self) -> str:
        return f"{self.origin}: {self.mistake.sentence}"
