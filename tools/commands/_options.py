"""Options that several of the live commands take."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ...config import Setup
    from ...config.network import Network
    from ...stream.keys import Access

SetupFiles = Annotated[list[Path], typer.Argument(metavar="SETUP...", help="A setup file for each cable.")]
Names = Annotated[list[str] | None, typer.Option("--name", metavar="NAME", help="Only this cable; may be repeated.")]
KeyFolder = Annotated[
    Path | None, typer.Option("--keys", metavar="DIR", help="Encrypt and authenticate with keys from `taut keys`.")
]
Insecure = Annotated[bool, typer.Option("--insecure", help="Allow binding beyond loopback with no keys.")]
HistoryPort = Annotated[
    int | None,
    typer.Option(metavar="PORT", min=0, max=65535, help="The port for catching up; by default any free one."),
]
ReplayFile = Annotated[
    Path | None, typer.Option("--replay", metavar="FILE", help="Play this data file or recording as the source.")
]
Speed = Annotated[
    str | None,
    typer.Option(
        metavar="X|max", help="A multiple of real time, or max: as fast as subscribers take it, losing nothing."
    ),
]
Loop = Annotated[bool, typer.Option("--loop", help="Start the file again when it ends.")]
Seconds = Annotated[float | None, typer.Option(metavar="S", help="End after this many seconds of samples.")]


def access(network: "Network", keys: Path | None, insecure: bool) -> "Access":
    """The command line goes before the setup."""
    from ...stream.keys import Access, Keys

    folder = keys or network.keys
    return Access(Keys(folder) if folder else None, insecure or network.insecure)


def speed_factor(given: str | None, setup: "Setup") -> float:
    """Infinite for "max"."""
    from ...config import UserError
    from ...config.replay import parse_speed

    try:
        speed = setup.replay.speed if given is None else parse_speed(given)
    except ValueError as error:
        raise UserError(f"--speed: {error}") from None
    return float("inf") if speed == "max" else speed


def check_seconds(seconds: float | None) -> None:
    from ...config import UserError

    if seconds is not None and not 0 < seconds < 1e10:
        raise UserError(f"--seconds: {seconds:g} is not a length of time; give a number above 0")


def load_setups(paths: Sequence[Path]) -> "dict[Path, Setup]":
    """Names must differ, since they are all that tells streams apart."""
    from ...config import UserError, load_setup

    setups, named = {}, {}
    for path in paths:
        setup = setups[path] = load_setup(path)
        if setup.name in named:
            raise UserError(f'{path}: "{setup.name}" is the name in {named[setup.name]} too; give each its own')
        named[setup.name] = path
    return setups
