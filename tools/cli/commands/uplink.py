"""Forward this site's estimates and events to a NATS JetStream server, with nothing lost in an outage."""

from contextlib import closing, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....config.schema.network import FILTER_ENDPOINT
from ....stream.nats.address import parse_hub
from ....stream.zeromq.endpoints import parse_endpoint
from ....stream.zeromq.keys import Keys
from ....stream.zeromq.subscriber import Subscriber
from .. import options
from ..options import option


def uplink(
    context: typer.Context,
    address: Annotated[
        str, typer.Argument(envvar="NATS_URL", help="The server and this site's name: nats://HOST:4222/SITE.")
    ],
    recordings: Annotated[Path, option("DIR", "The folder that the recorder writes to.")] = Path("recordings"),
    raw: Annotated[bool, typer.Option("--raw", help="Forward the samples too, as filter workers need them.")] = False,
    names: options.Names = None,
    keep: Annotated[str | None, option("TIME", 'How long the server keeps this site\'s messages, as "30 d".')] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit when all that is recorded has been forwarded.")] = False,
    connect: Annotated[
        list[str] | None,
        option("EP", "A filter node whose heartbeats are passed on; may be repeated. By default tcp://127.0.0.1:7462."),
    ] = None,
    keys: options.KeyFolder = None,
) -> None:
    stop = options.start_node(context, "uplink")
    hub = parse_hub(address)
    from ....stream.nats.uplink import Uplink, UplinkOptions  # only now is nats-py known to be there

    if not recordings.is_dir() and (once or recordings.exists()):  # otherwise the recorder may yet make it
        raise UserError(f"{recordings}: there is no such folder; give --recordings the one that the recorder writes to")
    chosen = UplinkOptions(recordings, names, raw, _seconds(keep), once)
    endpoints = [parse_endpoint(text).from_here() for text in connect or [FILTER_ENDPOINT]]
    with nullcontext() if once else closing(Subscriber(endpoints, [], names, Keys(keys) if keys else None)) as nodes:
        Uplink(hub, chosen, nodes).run(stop)


def _seconds(keep: str | None) -> float | None:
    seconds = options.recording_policy({"keep": keep or None}).keep
    if seconds and seconds * 1e9 >= 2**63:  # the server counts nanoseconds in 64 bits
        raise UserError("--keep: that is longer than the server can count; leave it out to keep messages for ever")
    return seconds
