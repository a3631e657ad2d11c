"""The one error that is shown to people."""


class UserError(ValueError):
    """A mistake that the user can mend. Its message names the cause and what to do."""
