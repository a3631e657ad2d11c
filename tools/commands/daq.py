"""`taut daq`: the DAQ node."""

from pathlib import Path
from typing import Annotated

import typer

from ..process import log_to_stderr, stop_on_signals
from . import _options as options


def daq(
    setup_path: Annotated[Path, typer.Argument(metavar="SETUP", help="The setup file.")],
    bind: Annotated[
        str | None, typer.Option(metavar="EP", help="Where to publish; by default tcp://127.0.0.1:7461.")
    ] = None,
    replay: options.ReplayFile = None,
    speed: options.Speed = None,
    loop: options.Loop = False,
    wait_for: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, help="Hold the first sample for N subscribers; by default 0, or 1 at max speed."
        ),
    ] = None,
    seconds: options.Seconds = None,
    stay: Annotated[bool, typer.Option("--stay", help="After the end, serve the history until stopped.")] = False,
    estimates: Annotated[
        str | None, typer.Option(metavar="EP", help="The filter node, for a shaker that follows the modes.")
    ] = None,
    history_port: options.HistoryPort = None,
    keys: options.KeyFolder = None,
    insecure: options.Insecure = False,
) -> None:
    """Publish raw samples from a device, a file or the simulator."""
    stop = stop_on_signals()
    from contextlib import closing

    from ...config import UserError, load_setup
    from ...daq.node import DaqNode, Playback
    from ...daq.sources import open_source
    from ...stream.endpoints import parse_endpoint
    from ...stream.publisher import Binding

    log_to_stderr("daq")
    setup = load_setup(setup_path)
    if replay:
        played = setup.replay.model_copy(update={"file": replay})
        source = setup.daq.model_copy(update={"source": "replay"})
        setup = setup.model_copy(update={"daq": source, "replay": played})
    if loop:
        if setup.daq.source != "replay":
            raise UserError("--loop needs a file to play; give --replay FILE")
        setup = setup.model_copy(update={"replay": setup.replay.model_copy(update={"loop": True})})
    network, factor = setup.network, options.speed_factor(speed, setup)
    options.check_seconds(seconds)
    playback = Playback(
        speed=factor,
        wait_for=int(factor == float("inf")) if wait_for is None else wait_for,
        seconds=seconds,
        stay=stay,
        estimates=parse_endpoint(estimates or network.filter).from_here(),
    )
    binding = Binding(
        parse_endpoint(bind or network.daq),
        options.access(network, keys, insecure),
        network.daq_history_port if history_port is None else history_port,
    )
    if not stop.is_set():
        with closing(open_source(setup)) as opened:
            DaqNode(setup, opened, binding, playback).run(stop)


def register(app: typer.Typer) -> None:
    app.command()(daq)
