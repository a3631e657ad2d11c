"""Options that several commands take, and what they mean."""

import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from ...config import Setup, UserError, load_setup
from ...config.loading.bridge import check_count
from ...config.loading.setups import Device, no_such_cable
from ...config.loading.setups import load_devices as devices_in
from ...config.schema.acquisition.replay import parse_speed
from ...config.schema.network import Network
from ...config.schema.recording import Recording
from ...stream.messages.packets import MAX_TIME
from ...stream.recording.reader import without_site
from ...stream.zeromq.keys import Access, Keys
from ..runtime.process import log_to_stderr


def argument(name: str, words: str) -> Any:
    """Return an argument that the help shows under this name."""
    return typer.Argument(metavar=name, help=words)


def option(usage: str, words: str, **keys: Any) -> Any:
    """Return an option that takes a value. `usage` is like "DIR", or "--keys DIR" to name the option too."""
    *flags, metavar = usage.split()
    return typer.Option(*flags, metavar=metavar, help=words, **keys)


SetupFiles = Annotated[list[Path], argument("SETUP...", "The setup of a bridge, or one for each cable.")]
SetupFile = Annotated[Path, argument("SETUP", "The setup file.")]
DataFile = Annotated[Path, argument("FILE", "A data file, a recording, or a folder of recordings.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
UntilFinal = Annotated[bool, typer.Option("--until-final", help="Exit when every record has ended.")]
Name = Annotated[str | None, option("--name NAME", "The cable, in the setup of a bridge.")]
RecordedName = Annotated[str | None, typer.Option(help="The cable, in a recording of several or a bridge's setup.")]
Names = Annotated[list[str] | None, option("--name NAME", "Only this cable; may be repeated.")]
FilterNodes = Annotated[
    list[str] | None,
    option("EP", "A filter node (may be repeated) or nats://HOST/SITE; by default tcp://127.0.0.1:7462."),
]
KeyFolder = Annotated[Path | None, option("--keys DIR", "Encrypt and authenticate with keys from `taut keys`.")]
Insecure = Annotated[bool, typer.Option("--insecure", help="Allow binding beyond loopback with no keys.")]
HistoryPort = Annotated[
    int | None, option("PORT", "The port for catching up; by default any free one.", min=0, max=65535)
]
ReplayFile = Annotated[Path | None, option("--replay FILE", "Play this data file or recording as the source.")]
Speed = Annotated[
    str | None, option("X|max", "A multiple of real time, or max: as fast as subscribers take it, losing nothing.")
]
ForceUnit = Annotated[str | None, option("--unit UNIT", "Show tensions in kN, tf, kip, N or MN.")]
CorrectionsFile = Annotated[
    Path | None, option("FILE", "From the workbench; by default taut-corrections.json beside the records.")
]
NoCorrections = Annotated[bool, typer.Option("--no-corrections", help="Leave out what a person has corrected.")]
Loop = Annotated[bool, typer.Option("--loop", help="Start the file again when it ends.")]
Seconds = Annotated[float | None, option("S", "End after this many seconds of samples.")]
TokenFile = Annotated[
    Path | None, option("FILE", "Holds the token that the dashboard asks for; created if it does not exist.")
]
AllowHost = Annotated[
    list[str] | None, option("--allow-host NAME", "A further name of the dashboard, such as a proxy's.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Do not open the dashboard in a browser.")]
NoDashboard = Annotated[bool, typer.Option("--no-dashboard", help="Do not start the dashboard.")]
DashboardAddress = Annotated[str | None, option("--dashboard HOST:PORT", "Where to serve the dashboard.")]
StoreFolder = Annotated[Path, argument("DIR", "The folder of run, record or collect.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
Supervised = Annotated[bool, typer.Option("--supervised", hidden=True)]


def share_option(words: str, metavar: str | None = None) -> Any:
    """Return an option that says how it reads a bare number, which may have lost its percent sign on the way."""

    def remark(parameter: typer.CallbackParam, typed: str | None) -> str | None:
        with suppress(ValueError):
            if share := float(typed or 0):
                advice = f"for {share:g}% in a Windows batch file, write {share:g}%%"
                print(f"note: {parameter.opts[0]} {share:g} is read as {100 * share:g}%; {advice}", file=sys.stderr)
        return typed

    return typer.Option(metavar=metavar, help=words, callback=remark)


def start_node(context: typer.Context, name: str) -> threading.Event:
    """Start the log of a command that runs until it is stopped, and return the event that stops it."""
    log_to_stderr(name)
    return context.obj


def access(network: Network, keys: Path | None, insecure: bool) -> Access:
    """Return who may connect. The command line goes before the setup."""
    folder = keys or network.keys
    return Access(Keys(folder) if folder else None, insecure or network.insecure)


def recording_policy(given: Mapping[str, object]) -> Recording:
    """Check the keys of [recording] that came as options. A mistake is named as the option is."""
    try:
        return Recording.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        flag = str(first["loc"][0]).replace("_", "-").replace("folder", "out")
        raise UserError(f"--{flag}: {first['msg'].removeprefix('Value error, ')}") from None


def speed_factor(given: str | None, setup: Setup) -> float:
    """Return the multiple of real time, which is infinite for "max"."""
    try:
        speed = setup.replay.speed if given is None else parse_speed(given)
    except ValueError as error:
        raise UserError(f"--speed: {error}") from None
    return float("inf") if speed == "max" else speed


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < MAX_TIME:
        raise UserError(f"--seconds: {seconds:g} is not a length of time; give a number above 0")


def load_devices(paths: Sequence[Path], names: Sequence[str] | None = None) -> list[Device]:
    """Load the devices, with only the named cables if any. Names must differ, as they tell streams apart."""
    devices = [device for path in paths for device in devices_in(path)]
    named = {}
    for path, _, setups in devices:
        for setup in setups:
            if setup.name in named:
                raise UserError(f'{path}: "{setup.name}" is the name in {named[setup.name]} too; give each its own')
            named[setup.name] = path
    for name in names or ():
        if name not in named:
            raise UserError(f"--name: {no_such_cable(name, named)}")
    wanted = set(names or named)
    check_count(len(wanted))
    devices = [device._replace(setups=tuple(s for s in device.setups if s.name in wanted)) for device in devices]
    return [device for device in devices if device.setups]


def load_setups(paths: Sequence[Path], names: Sequence[str] | None = None) -> list[Setup]:
    return [setup for device in load_devices(paths, names) for setup in device.setups]


def setup_for_file(path: Path | None, name: str | None) -> Setup | None:
    """Load the setup to read a file with. `name` may be a recording's cable, which a lone setup need not have."""
    if path is None:
        return None
    first, *others = (setup for device in devices_in(path) for setup in device.setups)
    return load_setup(path, name and without_site(name)) if others else first


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to write in a folder into a UserError."""
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot write in {folder}: {error.strerror}") from None
