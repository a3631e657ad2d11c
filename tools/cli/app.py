"""The `taut` command."""

import gc
import importlib
import io
import itertools
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..runtime.process import follow_supervisor, print_to_file, printable, unwind_on_signals
from . import commands

# The help lists the commands by the reader's job, each group in the order of use.
GROUPS = {
    "Get started": ("demo", "init", "simulate"),
    "Inspect cables from records": ("analyze", "tension", "survey", "workbench", "calibrate", "info", "export"),
    "Monitor a bridge": ("run", "service", "watch", "dashboard", "alarms", "collect", "trend", "store"),
    "Run one node, or connect machines": ("daq", "filter", "record", "uplink", "keys"),
    "Test in the laboratory": ("devices", "check", "bench-test", "hil", "damper", "paper", "benchmark"),
}


class GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands under the headings of `GROUPS`, each with the whole first line of its help."""
        for heading, names in GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:10}", self.commands[name].get_short_help_str(200)) for name in names])


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"taut {version('taut')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    """Return the command line. Each module of `commands` holds a function, or a group of them, of its own name."""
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
        module = name.replace("-", "_")
        command = getattr(importlib.import_module(f"{commands.__name__}.{module}"), module)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    for owner in (app, *(group.typer_instance for group in app.registered_groups)):
        for command in owner.registered_commands if owner else ():  # or the list would cut each summary short
            command.short_help = (command.callback.__doc__ or "").partition("\n")[0]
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
