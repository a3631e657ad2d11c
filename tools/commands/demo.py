"""`taut demo`: the live system on a simulated specimen."""

from pathlib import Path
from typing import Annotated

import typer

from ..process import stop_on_signals
from . import _options as options
from .dashboard import Address, NoBrowser, NoDashboard
from .init import presets


def demo(
    preset: Annotated[
        str,
        typer.Argument(metavar="PRESET", help="The specimen (see `taut init --list`), or a setup file to simulate."),
    ] = "paper-cable",
    seconds: options.Seconds = None,
    speed: options.Speed = None,
    bind: Annotated[
        str | None, typer.Option(metavar="EP", help="Where to publish estimates; by default a free loopback port.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Record in this folder.")] = None,
    dashboard: Address = None,
    no_dashboard: NoDashboard = False,
    no_browser: NoBrowser = False,
) -> None:
    """Watch the estimates converge on the truth, with no hardware. Ctrl-C ends it."""
    stop = stop_on_signals()
    from tempfile import TemporaryDirectory

    from ...config import UserError, load_setup
    from ...stream.endpoints import parse_endpoint
    from ...stream.keys import Access
    from ..dashboard.site import Site
    from ..system import Plan, free_endpoints, run_system

    texts = presets()
    is_file = preset.lower().endswith(".toml")
    if preset.lower() not in texts and not is_file:
        raise UserError(f'there is no preset "{preset}"; choose from {", ".join(texts)}')
    options.check_seconds(seconds)
    daq, estimates, recorder = free_endpoints(3)
    if bind:
        asked = parse_endpoint(bind)
        if not asked.is_loopback:
            raise UserError(f"--bind: the demo stays on loopback; to serve {asked}, use `taut run` with --keys")
        estimates = asked if asked.port or asked.path else estimates
    with TemporaryDirectory(prefix="taut-demo-") as folder:
        path = Path(preset) if is_file else Path(folder, f"{preset.lower()}.toml")
        if not is_file:
            path.write_text(texts[preset.lower()], encoding="utf-8")
        setup = load_setup(path)
        if setup.daq.source != "simulator":
            raise UserError(f'{path}: the demo only simulates, and this source is "{setup.daq.source}"; use `taut run`')
        plan = Plan(
            setups={path: setup},
            daqs={setup.name: daq},
            filter=estimates,
            access=Access(),
            recording=setup.recording.model_copy(update={"folder": out}) if out else None,
            recorder=recorder if out else None,
            speeds={setup.name: options.speed_factor(speed, setup)},
            daq_arguments=[f"--seconds={seconds}"] if seconds else [],
            filter_arguments=["--no-state"],
            dashboard=None if no_dashboard else Site.of(dashboard or "127.0.0.1:0"),
            open_browser=not no_browser,
        )
        print(f"Simulating {setup.name}. The filter sees only the sensors' samples, never the truth.")
        print(f"Estimates are on {estimates}. Ctrl-C ends the demo.", flush=True)
        run_system(plan, stop, is_demo=True)


def register(app: typer.Typer) -> None:
    app.command()(demo)
