"""Record samples, estimates, events and the setup, and keep the trend store."""

import hashlib
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ....config.schema.network import Network
from ....stream.recorder import Recorder
from ....stream.sources import parse_sources
from ....stream.store.lock import RECORDER, SYSTEM, check_free, holding
from ....stream.zeromq.endpoints import parse_endpoint
from ....stream.zeromq.publisher import Binding
from .. import options
from ..options import option


def record(
    context: typer.Context,
    connect: Annotated[
        list[str] | None,
        option(
            "EP",
            "A DAQ node, or a filter node, whose DAQ nodes are then found; may be repeated. "
            "Or nats://HOST/SITE. By default tcp://127.0.0.1:7461 and 7462.",
        ),
    ] = None,
    out: Annotated[Path, option("DIR", "The folder for the .mcap files.")] = Path("recordings"),
    names: options.Names = None,
    rotate: Annotated[str | None, option("TIME", 'What one file covers; by default "1 h".')] = None,
    keep: Annotated[str | None, option("TIME", 'Delete files older than this, as "90 d".')] = None,
    max_size: Annotated[str | None, option("SIZE", 'Delete the oldest files beyond this total, as "20 GB".')] = None,
    estimate_every: Annotated[str | None, option("TIME", "Store estimates only this often; by default all.")] = None,
    until_final: options.UntilFinal = False,
    bind: Annotated[str | None, option("EP", "Publish the recorder's own events, such as a full disk, here.")] = None,
    keys: options.KeyFolder = None,
    insecure: options.Insecure = False,
    supervised: options.Supervised = False,
) -> None:
    stop = options.start_node(context, "recorder")
    given = {"folder": out, "rotate": rotate, "keep": keep, "max_size": max_size, "estimate_every": estimate_every}
    policy = options.recording_policy(given)
    defaults = Network()
    access = options.access(defaults, keys, insecure)
    sources = parse_sources(connect or [defaults.daq, defaults.filter])
    binding = Binding(parse_endpoint(bind), access) if bind else None
    if not (supervised or names):
        check_free(policy.folder, SYSTEM)
    # Recorders of other cables may share the folder.
    role = RECORDER + hashlib.sha256(repr((sorted(map(str, sources)), sorted(names or ()))).encode()).hexdigest()[:8]
    with nullcontext() if supervised else holding(policy.folder, role, "taut record"):
        Recorder(sources, policy, names, access.keys, binding).run(stop, until_final)
