"""The `taut` command."""

import importlib
import io
import os
import pkgutil
import sys

import typer

from . import commands
from .process import follow_supervisor, printable


def build_app() -> typer.Typer:
    """Each module of `commands` adds its own with `register(app)`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def taut() -> None:
        """Live tension, flexural rigidity and damping of a vibrating cable."""

    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    """A user's mistake ends in one message and status 2."""
    # The matrices are small: BLAS threads would only fight the other nodes for cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page may lack ζ, or a cable's name
    follow_supervisor()
    try:
        build_app()(prog_name="taut")
    except KeyboardInterrupt:
        sys.exit(130)
    except ValueError as error:
        from ..config.errors import UserError

        if not isinstance(error, UserError):
            raise
        print("\n".join(map(printable, str(error).splitlines())), file=sys.stderr)
        sys.exit(2)
