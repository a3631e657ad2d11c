"""Watch the estimates converge on the truth, with no hardware. Ctrl-C ends it."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ....config import UserError
from ....config.text import listed
from ....stream.zeromq.endpoints import parse_endpoint
from ....stream.zeromq.keys import Access
from ...monitoring.supervisor.system import Plan, free_endpoints, run_system
from ...present.web.site import WebSite
from .. import options
from ..options import argument, option
from .init import presets


def demo(
    context: typer.Context,
    preset: Annotated[
        str, argument("PRESET", "The specimen (see `taut init --list`), or a setup file to simulate.")
    ] = "paper-cable",
    seconds: options.Seconds = None,
    speed: options.Speed = None,
    bind: Annotated[str | None, option("EP", "Where to publish estimates; by default a free loopback port.")] = None,
    out: Annotated[Path | None, option("DIR", "Record in this folder.")] = None,
    dashboard: options.DashboardAddress = None,
    no_dashboard: options.NoDashboard = False,
    no_browser: options.NoBrowser = False,
) -> None:
    texts = presets()
    is_file = preset.lower().endswith(".toml")
    if preset.lower() not in texts and not is_file:
        raise UserError(f'there is no preset "{preset}"; choose from {", ".join(texts)}')
    options.check_seconds(seconds)
    asked = parse_endpoint(bind) if bind else None
    if asked and not asked.is_loopback:
        raise UserError(f"--bind: the demo stays on loopback; to serve {asked}, use `taut run` with --keys")
    with TemporaryDirectory(prefix="taut-demo-") as folder:
        path = Path(preset) if is_file else Path(folder, f"{preset.lower()}.toml")
        if not is_file:
            path.write_text(texts[preset.lower()], encoding="utf-8")
        devices = options.load_devices([path])
        setups = [setup for device in devices for setup in device.setups]
        setup = next((setup for setup in setups if setup.daq.source != "simulator"), setups[0])
        if setup.daq.source != "simulator":
            raise UserError(f'{path}: the demo only simulates, and this source is "{setup.daq.source}"; use `taut run`')
        estimates, recorder, *daqs = free_endpoints(2 + len(devices))
        estimates = asked if asked and (asked.port or asked.path) else estimates
        plan = Plan(
            devices=devices,
            daqs=daqs,
            filter=estimates,
            access=Access(),
            recording=setup.recording.model_copy(update={"folder": out}) if out else None,
            recorder=recorder if out else None,
            speeds=[options.speed_factor(speed, setup)] * len(devices),
            daq_arguments=[f"--seconds={seconds}"] if seconds else [],
            filter_arguments=["--no-state"],
            dashboard=None if no_dashboard else WebSite.of(dashboard or "127.0.0.1:0"),
            open_browser=not no_browser,
            # A simulated alarm must reach no person, and no log of real ones.
            alarm_folder=None if no_dashboard else Path(folder, "alarms"),
            notifies=False,
        )
        names = listed([setup.name for setup in setups])
        print(f"Simulating {names}. The filter sees only the sensors' samples, never the truth.")
        print(f"Estimates are on {estimates}. Ctrl-C ends the demo.", flush=True)
        run_system(plan, context.obj, is_demo=True)
