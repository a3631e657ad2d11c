"""`taut` in the test's own process."""

from taut.tools.cli.app import build_app
from typer.testing import CliRunner


def invoke(*arguments, app=None):
    """A UserError is raised, not turned into a status."""
    return CliRunner().invoke(app or build_app(), list(map(str, arguments)), catch_exceptions=False)
