"""The `taut` command."""

import gc
import io
import itertools
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ..runtime.process import follow_supervisor, print_to_file, printable, stop_on_signals, unwind_on_signals
from .commands import load_command, summary_of

# The help lists the commands by the reader's job, each group in the order of use.
GROUPS = {
    "Get started": ("demo", "init", "simulate"),
    "Inspect cables from records": ("analyze", "tension", "survey", "workbench", "calibrate", "info", "export"),
    "Monitor a bridge": ("run", "service", "watch", "dashboard", "alarms", "collect", "trend", "store"),
    "Run one node, or connect machines": ("daq", "filter", "record", "uplink", "keys"),
    "Accept a damper": ("decay",),
    "Test in the laboratory": ("devices", "check", "bench-test", "response", "hil", "damper", "paper", "benchmark"),
}
# These end cleanly on a signal, even while they are being imported. Their context's `obj` is the event that it sets.
UNTIL_STOPPED = ("demo", "workbench", "run", "watch", "dashboard", "collect", "daq", "filter", "record", "uplink")


class DeferredCommand(TyperCommand):
    """Stands in for a command until it is called."""

    def make_context(self, info_name: Any, args: list[str], parent: Any = None, **extra: Any) -> Any:
        if info_name in UNTIL_STOPPED or [info_name, *args[:1]] == ["alarms", "serve"]:
            extra["obj"] = stop_on_signals()
        return load_command(info_name).make_context(info_name, args, parent, **extra)


class GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands under the headings of `GROUPS`, each with the whole first line of its help."""
        for heading, names in GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:10}", summary_of(name)) for name in names])


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"taut {version('taut')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    """Return the command line."""
    app = typer.Typer(
        cls=GroupedHelp,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # boxed help takes as long again to load
        context_settings={"max_content_width": 120},
    )

    @app.callback()
    def taut(
        version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
        log: Annotated[
            Path | None, typer.Option(metavar="FILE", help="Print to this file. At 10 MB it becomes FILE.old.")
        ] = None,
    ) -> None:
        """Live tension, flexural rigidity and damping of a vibrating cable."""
        if log:
            try:
                print_to_file(log)
            except OSError as error:
                raise typer.BadParameter(f"{log} cannot be written: {error.strerror}", param_hint="--log") from None

    for name in itertools.chain(*GROUPS.values()):
        app.command(name, cls=DeferredCommand)(lambda: None)
    return app


def _refuse_stray_secret(arguments: list[str]) -> None:
    """Refuse an address with a password where a message would quote it, as a file's name or an extra word."""
    may_stand_alone = arguments[:1] == ["uplink"]
    for before, argument in itertools.pairwise(["", *arguments]):
        if re.search(r"(?i)\b(nats|tls)://.*@", argument) and not (
            before == "--connect" or argument.startswith("--connect=")
        ):
            if not may_stand_alone or argument.startswith("-") or before in ("--recordings", "--keys", "--keep"):
                from ...config.errors import UserError

                raise UserError("a NATS address goes after --connect, or straight after `taut uplink`")
            may_stand_alone = False


def _taut() -> None:
    _refuse_stray_secret(sys.argv[1:])
    build_app()(prog_name="taut")


def main() -> None:
    """Run the `taut` command."""
    run(_taut)


def run(program: Callable[[], object]) -> None:
    """Set the process up and run a program in it. A user's mistake ends in one message and status 2."""
    # The matrices are small: BLAS threads would only fight the other nodes for cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page may lack ζ, or a cable's name
    gc.set_threshold(20_000)  # loading the kernels makes many objects and no garbage
    unwind_on_signals()
    follow_supervisor()
    try:
        program()
    except KeyboardInterrupt:
        sys.exit(130)
    except ValueError as error:
        from ...config.errors import UserError

        if not isinstance(error, UserError):
            raise
        print("\n".join(map(printable, str(error).splitlines())), file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or leaving would take half a second
