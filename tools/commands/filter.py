"""`taut filter`: the filter node."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..process import log_to_stderr, stop_on_signals
from . import _options as options


def filter_node(
    setup_paths: options.SetupFiles,
    connect: Annotated[
        list[str] | None,
        typer.Option(metavar="EP", help="A DAQ node; may be repeated. By default tcp://127.0.0.1:7461."),
    ] = None,
    bind: Annotated[
        str | None, typer.Option(metavar="EP", help="Where to publish; by default tcp://127.0.0.1:7462.")
    ] = None,
    wait_for: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Keep estimates for N subscribers; by default 0, or 1 at max speed."),
    ] = None,
    until_final: Annotated[bool, typer.Option("--until-final", help="Exit when every record has ended.")] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to save the state; by default in the user's state folder.")
    ] = None,
    no_state: Annotated[bool, typer.Option("--no-state", help="Neither save state nor resume from it.")] = False,
    history_port: options.HistoryPort = None,
    keys: options.KeyFolder = None,
    insecure: options.Insecure = False,
) -> None:
    """Turn raw samples into live estimates."""
    stop = stop_on_signals()
    from ...filter.checkpoint import default_folder
    from ...filter.node import FilterNode, FilterOptions
    from ...stream.endpoints import parse_endpoint
    from ...stream.publisher import Binding

    log_to_stderr("filter")
    setups = list(options.load_setups(setup_paths).values())
    network = setups[0].network
    sources = [parse_endpoint(text).from_here() for text in connect or [setup.network.daq for setup in setups]]
    binding = Binding(
        parse_endpoint(bind or network.filter),
        options.access(network, keys, insecure),
        network.filter_history_port if history_port is None else history_port,
    )
    chosen = FilterOptions(None if no_state else state or default_folder(), wait_for, until_final)
    sys.setswitchinterval(0.001)  # a cable that is searching must hand the interpreter over quickly
    if not FilterNode(setups, list(dict.fromkeys(sources)), binding, chosen).run(stop):
        os._exit(0)  # tearing the interpreter down under a thread that is compiling can crash it


def register(app: typer.Typer) -> None:
    app.command("filter")(filter_node)
