"""Acquire, estimate, record and show, and restart whatever dies."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....stream.store.lock import SYSTEM, holding
from ....stream.zeromq.endpoints import parse_endpoint
from ...monitoring.supervisor.state_folder import project_folder
from ...monitoring.supervisor.system import Plan, free_endpoints, run_system
from ...present.web.site import WebSite
from .. import options
from ..options import option


def run(
    context: typer.Context,
    setup_paths: options.SetupFiles,
    bind: Annotated[str | None, option("EP", "Where to publish estimates; by default tcp://127.0.0.1:7462.")] = None,
    bind_daq: Annotated[
        list[str] | None, option("EP", "Where to publish raw samples, once a device; by default tcp://127.0.0.1:7461.")
    ] = None,
    out: Annotated[Path | None, option("DIR", "Where to record; by default ./recordings.")] = None,
    names: options.Names = None,
    no_record: Annotated[bool, typer.Option("--no-record", help="Do not record.")] = False,
    replay: options.ReplayFile = None,
    speed: options.Speed = None,
    loop: options.Loop = False,
    seconds: options.Seconds = None,
    keys: options.KeyFolder = None,
    insecure: options.Insecure = False,
    dashboard: options.DashboardAddress = None,
    token_file: options.TokenFile = None,
    allow_host: options.AllowHost = None,
    no_dashboard: options.NoDashboard = False,
    no_browser: options.NoBrowser = False,
) -> None:
    devices = options.load_devices(setup_paths, names)
    firsts = [device.setups[0] for device in devices]
    first = firsts[0]
    options.check_seconds(seconds)
    if bind_daq and len(bind_daq) != len(devices):
        raise UserError(
            f"--bind-daq is given {len(bind_daq)} times for {len(devices)} DAQ nodes; give it once for each"
        )
    asked = [
        parse_endpoint(text) for text in [bind or first.network.filter, *(bind_daq or [s.network.daq for s in firsts])]
    ]
    access = options.access(first.network, keys, insecure)
    recorder, *spares = free_endpoints(len(asked) + 1)
    endpoints = []
    for endpoint, spare in zip(asked, spares, strict=True):
        access.check(endpoint)
        # Setups that leave the port at its default cannot all have it; the filter announces where each went.
        is_open = endpoint in endpoints or not (endpoint.port or endpoint.path)
        endpoints.append(endpoint.with_port(spare.port) if is_open else endpoint)
    recording = first.recording.model_copy(update={"folder": out, "enabled": True}) if out else first.recording
    records = recording.enabled and not no_record
    notifies = any(setup.notify.addresses or setup.mqtt for device in devices for setup in device.setups)
    daq_arguments = [f"--replay={replay}"] if replay else []
    daq_arguments += ["--loop"] if loop else []
    daq_arguments += [f"--seconds={seconds}"] if seconds else []
    plan = Plan(
        devices=devices,
        daqs=endpoints[1:],
        filter=endpoints[0],
        access=access,
        recording=recording if records else None,
        recorder=recorder if records else None,
        speeds=[options.speed_factor(speed, setup) for setup in firsts],
        names=names or (),
        daq_arguments=daq_arguments,
        filter_arguments=[f"--state={project_folder(devices[0].path, 'replay')}"] if replay else [],
        is_replay=replay is not None,
        dashboard=None if no_dashboard else WebSite.of(dashboard, token_file, allow_host or ()),
        open_browser=not no_browser,
        alarm_folder=recording.folder if records or notifies else None,
    )
    with holding(recording.folder, SYSTEM, "taut run") if plan.alarm_folder else nullcontext():
        run_system(plan, context.obj)
