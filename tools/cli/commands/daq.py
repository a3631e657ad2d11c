"""Publish raw samples from a device, a file or the simulator."""

import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from ....config import Setup, UserError
from ....config.loading.bridge import PLACEHOLDER
from ....config.loading.setups import Device
from ....config.text import listed
from ....daq.node.feeds import open_feeds
from ....daq.node.loop import DaqNode
from ....daq.node.player import Playback
from ....stream.zeromq.endpoints import parse_endpoint
from ....stream.zeromq.publisher import Binding
from .. import options
from ..options import option


def daq(
    context: typer.Context,
    setup_path: options.SetupFile,
    bind: Annotated[str | None, option("EP", "Where to publish; by default tcp://127.0.0.1:7461.")] = None,
    device: Annotated[str | None, option("NAME", "Which of a bridge's devices this node serves.")] = None,
    names: options.Names = None,
    replay: options.ReplayFile = None,
    speed: options.Speed = None,
    loop: options.Loop = False,
    wait_for: Annotated[
        int | None, option("N", "Hold the first sample for N subscribers; by default 0, or 1 at max speed.", min=0)
    ] = None,
    seconds: options.Seconds = None,
    stay: Annotated[bool, typer.Option("--stay", help="After the end, serve the history until stopped.")] = False,
    estimates: Annotated[str | None, option("EP", "The filter node, for a shaker that follows the modes.")] = None,
    history_port: options.HistoryPort = None,
    keys: options.KeyFolder = None,
    insecure: options.Insecure = False,
) -> None:
    stop = options.start_node(context, "daq")
    chosen = _choose(options.load_devices([setup_path], names), device)
    setups = [_played(setup, replay, loop) for setup in chosen.setups]
    network = setups[0].network
    factor = options.speed_factor(speed, setups[0])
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
    sys.setswitchinterval(0.001)  # a file that is being read must hand the interpreter over quickly
    if not stop.is_set():
        with open_feeds(setups) as feeds:
            gc.freeze()  # a full collection of all that has been loaded would hold the blocks up
            DaqNode(feeds, binding, playback).run(stop)


def _choose(devices: list[Device], name: str | None) -> Device:
    fitting = [device for device in devices if name in (None, device.name)]
    if len(fitting) == 1:
        return fitting[0]
    names = listed([device.name for device in devices if device.name])
    if not names:
        raise UserError(f"{devices[0].path}: it names no devices; leave --device out")
    raise UserError(f"{devices[0].path}: a DAQ node serves one device; choose with --device from {names}")


def _played(setup: Setup, file: Path | None, loop: bool) -> Setup:
    if file:
        played = setup.replay.model_copy(update={"file": Path(str(file).replace(PLACEHOLDER, setup.name))})
        setup = setup.model_copy(update={"daq": setup.daq.model_copy(update={"source": "replay"}), "replay": played})
    if loop and setup.daq.source != "replay":
        raise UserError("--loop needs a file to play; give --replay FILE")
    return setup.model_copy(update={"replay": setup.replay.model_copy(update={"loop": True})}) if loop else setup
