"""Show live estimates."""

import json
import os
import sys
from contextlib import closing
from typing import Annotated

import typer

from ....config.schema.network import FILTER_ENDPOINT
from ....stream.messages.packets import Packet
from ....stream.messages.wire import json_map
from ....stream.sources import open_subscriber, parse_sources
from ....stream.zeromq.keys import Keys
from ...present.latest import Latest
from ...present.terminal.screen import Screen
from .. import options


def watch(
    context: typer.Context,
    connect: options.FilterNodes = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every estimate as one line of JSON.")] = False,
    names: options.Names = None,
    follow: Annotated[bool, typer.Option("--follow", help="Go on watching after every record has ended.")] = False,
    keys: options.KeyFolder = None,
) -> None:
    stop = options.start_node(context, "watch")
    endpoints = parse_sources(connect or [FILTER_ENDPOINT])
    subscriber = open_subscriber(
        endpoints, ["event", "estimate"], names, Keys(keys) if keys else None, newest=not as_json
    )
    latest = Latest(", ".join(map(str, endpoints)))
    with closing(subscriber), Screen(latest, hidden=as_json) as screen:
        while not stop.is_set() and (follow or not latest.is_finished or subscriber.is_behind()):
            packets = subscriber.poll(0.1)
            screen.show(packets)
            if as_json and not _print_lines(packets):
                break


def _print_lines(packets: list[Packet]) -> bool:
    """Print the estimates as JSON. Return False once the reader has gone, as `head` does."""
    try:
        for packet in packets:
            if packet.kind == "estimate":
                print(json.dumps(json_map(packet), allow_nan=False))
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True
