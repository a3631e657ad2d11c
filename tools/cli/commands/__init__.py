"""One module for each command, which is imported only when that command is called.

A module holds a function, or a group of them, of its own name. Its docstring is the command's help.
"""

import importlib
from pathlib import Path
from typing import Any

import typer
from typer.main import get_group


def summary_of(name: str) -> str:
    """Return the first line of a command's help without importing it, so that `taut --help` stays quick."""
    source = Path(__file__).with_name(f"{name.replace('-', '_')}.py").read_text(encoding="utf-8")
    return source.partition("\n")[0].strip('"')


def load_command(name: str) -> Any:
    """Import a command, and return it ready to parse its arguments."""
    identifier = name.replace("-", "_")
    module = importlib.import_module(f".{identifier}", __name__)
    command = getattr(module, identifier)
    parent = typer.Typer(rich_markup_mode=None)
    if isinstance(command, typer.Typer):
        for own in command.registered_commands:  # or the list would cut each summary short
            own.short_help = (own.callback.__doc__ or "").partition("\n")[0]
        parent.add_typer(command, name=name, help=module.__doc__)
    else:
        parent.command(name, help=module.__doc__)(command)
    return get_group(parent).commands[name]
