"""Measure how fast this computer analyses, and how many cables it runs."""

from typing import Annotated

import typer

from ...lab.sizing import live as live_study
from ...lab.sizing.analyze import analyze as time_analyze
from ...lab.sizing.figures import show_speed

AsJson = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Cables = Annotated[int, typer.Option(min=1, max=2000, help="How many stays are run live.")]
Seconds = Annotated[float, typer.Option(min=2, max=7200, help="How long to measure.")]

benchmark = typer.Typer(no_args_is_help=True)


@benchmark.command()
def analyze(
    minutes: Annotated[float, typer.Option(min=1, max=1440, help="Of the record.")] = 60, as_json: AsJson = False
) -> None:
    """Time the whole of `taut analyze` on a 24-mode stay, beside filterpy's bare predict and update."""
    show_speed({"analyze": lambda: {f"{minutes:g} min": time_analyze(minutes)}}, as_json)


@benchmark.command()
def live(
    cables: Cables = 200,
    seconds: Seconds = 600,
    cold: Annotated[
        bool, typer.Option("--cold", help="Start with no saved state, so that all search at once.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run many stays in real time over real sockets, and show losses, the age of estimates, CPU and memory."""
    title = "cold start" if cold else "live"
    show_speed({title: lambda: {f"{cables} stays": live_study.run(cables, seconds, cold)}}, as_json)
