"""Turn raw samples into live estimates."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....filter.node.loop import FilterNode, FilterOptions
from ....stream.nats.address import Hub
from ....stream.sources import parse_sources
from ....stream.zeromq.endpoints import parse_endpoint
from ....stream.zeromq.publisher import Binding
from ...monitoring.supervisor.state_folder import claim_folder
from .. import options
from ..options import option


def filter(
    context: typer.Context,
    setup_paths: options.SetupFiles,
    connect: Annotated[
        list[str] | None,
        option("EP", "A DAQ node (may be repeated) or nats://HOST/SITE; by default tcp://127.0.0.1:7461."),
    ] = None,
    bind: Annotated[str | None, option("EP", "Where to publish; by default tcp://127.0.0.1:7462.")] = None,
    names: options.Names = None,
    wait_for: Annotated[
        int | None, option("N", "Keep estimates for N subscribers; by default 0, or 1 at max speed.", min=0)
    ] = None,
    until_final: options.UntilFinal = False,
    state: Annotated[
        Path | None, option("DIR", "Where to save the state; by default in the user's state folder.")
    ] = None,
    no_state: Annotated[bool, typer.Option("--no-state", help="Neither save state nor resume from it.")] = False,
    processes: Annotated[
        int | None, option("N", "For identifications; by default one a core, up to one a cable.", min=1)
    ] = None,
    history_port: options.HistoryPort = None,
    keys: options.KeyFolder = None,
    insecure: options.Insecure = False,
) -> None:
    stop = options.start_node(context, "filter")
    devices = options.load_devices(setup_paths, names)
    setups = [setup for device in devices for setup in device.setups]
    network = setups[0].network
    given = parse_sources(connect or [setup.network.daq for setup in setups])
    if isinstance(hub := given[0], Hub):
        from ....filter.node.nats.worker import HubWorker

        local = {"bind": bind, "wait-for": wait_for, "state": state, "no-state": no_state, "processes": processes}
        if unused := [name for name, value in local.items() if value]:
            raise UserError(f"--{unused[0]} does not go with a NATS address: a worker's results and state go there")
        HubWorker(setups, hub, until_final).run(stop)
        os._exit(0)  # a search cannot be interrupted, and another worker will repeat it
    sources = [source for source in given if not isinstance(source, Hub)]
    binding = Binding(
        parse_endpoint(bind or network.filter),
        options.access(network, keys, insecure),
        network.filter_history_port if history_port is None else history_port,
    )
    saved = [] if no_state else [(device.path, setup) for device in devices for setup in device.setups]
    folders = {setup.name: state or claim_folder(path, setup) for path, setup in saved}
    chosen = FilterOptions(folders, wait_for, until_final, processes, are_default_folders=state is None)
    if not FilterNode(setups, list(dict.fromkeys(sources)), binding, chosen).run(stop):
        os._exit(0)  # or the interpreter would wait for a compilation, or crash under it
