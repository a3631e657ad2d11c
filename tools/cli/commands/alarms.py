"""List and acknowledge alarms, and send them to people."""

import getpass
import json
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....stream.sources import parse_sources
from ....stream.store.alarms import BOX, AlarmLog
from ....stream.store.lock import ALARMS, GLANCE, holding
from ....stream.store.trends import Provenance
from ...monitoring.notify import node
from ...monitoring.notify.addresses import read_addresses
from ...monitoring.notify.dispatcher import Dispatcher, site_keys
from ...monitoring.notify.messages import label, line, moment, trial
from ...monitoring.notify.mqtt import Broker
from ...monitoring.notify.sources import source_of
from ...runtime.process import STOP_WITHIN, printable
from .. import options
from ..options import StoreFolder, argument, option

alarms = typer.Typer(no_args_is_help=True)


@alarms.command("list")
def list_active(folder: StoreFolder, as_json: options.AsJson = False) -> None:
    """List the active alarms."""
    with AlarmLog(folder) as log:
        active = log.active()
    if as_json:
        print(json.dumps([alarm._asdict() for alarm in active]))
        return
    for alarm in active:
        print(printable(f"{label(alarm.key)}  {alarm.level.upper()} since {moment(alarm.since)} UTC. {alarm.message}"))
        if alarm.acknowledged:
            person = alarm.person or "somebody"
            print(printable(f"  Acknowledged by {person} at {moment(alarm.acknowledged)}. {alarm.note}"))
    if not active:
        print("No alarm is active.")


@alarms.command()
def log(
    folder: StoreFolder,
    name: Annotated[str | None, option("--name NAME", "Only this cable.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """List all that has been raised, cleared and acknowledged."""
    with AlarmLog(folder) as kept:
        entries = [entry for entry in kept.entries() if name in (None, entry.name)]
    if as_json:
        print(json.dumps([entry._asdict() for entry in entries]))
    else:
        print("\n".join(printable(line(entry)) for entry in entries) or "The log is empty.")


@alarms.command()
def ack(
    folder: StoreFolder,
    name: Annotated[str, argument("NAME", "The cable, or box for the computer's own alarms.")],
    kind: Annotated[str | None, argument("[KIND]", "Such as step; by default all of them.")] = None,
    note: Annotated[str, typer.Option(help="What was found or done.")] = "",
    by: Annotated[str | None, option("PERSON", "By default the name of your login.")] = None,
) -> None:
    """Acknowledge a cable's alarms, with a note."""
    with suppress(OSError, KeyError, ImportError):  # a login may have no name
        by = getpass.getuser() if by is None else by
    with AlarmLog(folder) as kept:
        if name == "box" and not any(alarm.name == name for alarm in kept.active()):
            name = BOX
        for alarm in kept.acknowledge(name, kind, None, by or "", note):
            print(printable(f"Acknowledged: {label(alarm.key)}"))


@alarms.command()
def test(setup_paths: options.SetupFiles) -> None:
    """Send a test to each address of [notify], and to the broker. The status is 1 if any fails."""
    notify, mqtt = site_keys(options.load_setups(setup_paths))
    addresses = read_addresses(notify.addresses)
    failures = []
    if not (addresses or mqtt):
        raise UserError(
            f'{setup_paths[0]}: nobody is to be told; add [notify] with addresses = "notify.txt", or [mqtt]'
        )

    def tell(label: str, failure: str | None) -> None:
        failures.append(failure)
        print(printable(f"{label}: {f'FAILED: {failure}' if failure else 'sent'}"), flush=True)

    for address in addresses:
        tell(address.label, address.send(trial(notify.title or setup_paths[0].stem)))
    if mqtt:
        with closing(Broker(mqtt)) as broker:
            tell(broker.label, broker.send_trial())
    if any(failures):
        raise typer.Exit(1)


@alarms.command()
def serve(
    context: typer.Context,
    setup_paths: options.SetupFiles,
    connect: options.FilterNodes = None,
    out: Annotated[Path | None, option("DIR", "The recorder's folder; by default ./recordings.")] = None,
    names: options.Names = None,
    keys: options.KeyFolder = None,
    recorded: Annotated[bool, typer.Option("--recorded", help="Raise an alarm if nothing records there.")] = False,
    silent: Annotated[bool, typer.Option("--silent", hidden=True)] = False,  # the demo's: it tells nobody
    replayed: Annotated[bool, typer.Option("--replayed", hidden=True)] = False,  # whatever source the setups name
    supervised: options.Supervised = False,
) -> None:
    """Run the alarm node, which `taut run` starts by itself: keep the log, look for steps, and notify."""
    stop = options.start_node(context, "alarms")
    setups = options.load_setups(setup_paths, names)
    if silent:
        untold = {"addresses": None}
        setups = [
            own.model_copy(update={"notify": own.notify.model_copy(update=untold), "mqtt": None}) for own in setups
        ]
    first = setups[0]
    sources = parse_sources(connect or [first.network.filter])
    folder = out or first.recording.folder
    access = options.access(first.network, keys, False)
    # Only under `taut run` do the samples surely come from these setups. Elsewhere they may just lack a [daq] table.
    origins: dict[str, Provenance] = {setup.name: source_of(setup, replayed) for setup in setups if supervised}
    # The nodes of a `taut run` that was killed take a moment to notice.
    with (
        holding(folder, ALARMS, "taut alarms serve", STOP_WITHIN if supervised else GLANCE),
        closing(Dispatcher(folder, setups, setup_paths[0].stem, recorded, origins)) as dispatcher,
    ):
        node.serve(dispatcher, setups, sources, access.keys, stop)
