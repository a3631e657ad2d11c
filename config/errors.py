"""The errors that are shown to people."""


class UserError(ValueError):
    """A mistake that the user can mend. Its message names the cause and what to do."""


class SetupError(UserError):
    """A mistake in a setup, raised with the setup's origin and the words for the mistake."""

    @property
    def mistake(self) -> str:
        return self.args[1]

    def __str__(self) -> str:
        return ": ".join(self.args)
