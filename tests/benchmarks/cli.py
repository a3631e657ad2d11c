"""`python tools/start.py benchmark`: the figures in the docs, measured again."""

import importlib
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer
from taut.tools.cli.commands.benchmark import AsJson, Cables, Seconds, analyze, live
from taut.tools.lab.sizing.analyze import analyze as time_analyze
from taut.tools.lab.sizing.figures import Figures, show_speed
from taut.tools.lab.sizing.live import run as run_live
from taut.tools.present.terminal.progress import waiting

from .tables import show

Count = Annotated[int, typer.Option(min=1, help="How many random cases.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the first case.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes; default: one for each core.")]


class Excitation(StrEnum):
    shaker = "shaker"
    hammer = "hammer"
    mallet = "mallet"


benchmark = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
benchmark.command()(analyze)
benchmark.command()(live)


def _speed(study: str) -> Any:
    return importlib.import_module(f".speed.{study}", __package__)


def _live(cables: int, seconds: float, cold: bool = False) -> Figures:
    return {f"{cables} stays": run_live(cables, seconds, cold)}


def _growth() -> dict[str, Callable[[], Figures]]:
    study = _speed("growth")
    return {"modes": study.by_modes, "sensors": study.by_sensors, "cables": study.by_cables}


@benchmark.callback(invoke_without_command=True)
def everything(
    context: typer.Context,
    cables: Cables = 200,
    seconds: Seconds = 600,
    as_json: AsJson = False,
) -> None:
    """Measure speed, which takes half an hour; or one part of it, or accuracy, with a subcommand."""
    if context.invoked_subcommand is None:
        parts = {
            "analyze": lambda: {"60 min": time_analyze(60)},
            "start": _speed("commands").start,
            "first run": _speed("records").first_run,
            "survey": _speed("records").survey,
            "latency": lambda: _speed("latency").run(60),
            **_growth(),
            "cold start": lambda: _live(cables, seconds, cold=True),
            "live": lambda: _live(cables, seconds),
        }
        show_speed(parts, as_json)


@benchmark.command()
def workbench(
    clicks: Annotated[int, typer.Option(min=2, max=1000, help="For each cable.")] = 30, as_json: AsJson = False
) -> None:
    """From a click on a peak until the new tension is drawn. It needs Chromium and playwright."""
    show_speed({"click on a peak": lambda: _speed("clicks").run(clicks)}, as_json)


@benchmark.command()
def joint_fit(
    cables: Cables = 200,
    lift_offs: Annotated[int, typer.Option(min=0, help="On so many of the cables.")] = 10,
    as_json: AsJson = False,
) -> None:
    """What fitting all cables as one type adds to a survey's CPU time."""
    show_speed({"joint fit": lambda: _speed("joint_fit").run(cables, lift_offs)}, as_json)


@benchmark.command()
def latency(seconds: Seconds = 60, as_json: AsJson = False) -> None:
    """From one cable's block to its estimate at a subscriber, beside a bare ZeroMQ relay."""
    show_speed({"latency": lambda: _speed("latency").run(seconds)}, as_json)


@benchmark.command()
def growth(as_json: AsJson = False) -> None:
    """How the cost grows with modes, sensors and cables."""
    show_speed(_growth(), as_json)


@benchmark.command()
def start(as_json: AsJson = False) -> None:
    """How soon `taut --help` answers, and `taut demo` gives its first estimate."""
    show_speed({"start": _speed("commands").start}, as_json)


@benchmark.command()
def cores(as_json: AsJson = False) -> None:
    """The first `taut analyze` after installing, and a survey of 20 records, each in times a usual `taut analyze`."""
    show_speed({"first run": _speed("records").first_run, "survey": _speed("records").survey}, as_json)


def _study(name: str, count: int, seed: int, jobs: int | None, as_json: bool, **options: bool | str | None) -> None:
    from .trials import run_all

    study = importlib.import_module(f".{name}", __package__)
    outcomes = run_all(partial(study.trial, **options), range(seed, seed + count), "Cases", jobs)
    show(study.summarise(outcomes), as_json)


@benchmark.command()
def bench(count: Count = 200, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Bench tests of random cables with a measured force: errors, and how often the intervals hold."""
    _study("accuracy.bench", count, seed, jobs, as_json)


@benchmark.command()
def field(count: Count = 200, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Random cables in wind, beside the taut-string formula and a regression on spectral peaks."""
    _study("accuracy.field", count, seed, jobs, as_json)


@benchmark.command()
def rough(
    count: Count = 500,
    seed: Seed = 0,
    unstated: Annotated[bool, typer.Option("--unstated", help="Give each setup only length and mass.")] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Random cables as inspectors meet them: fittings, blows, phones, video and busy decks."""
    _study("rough.study", count, seed, jobs, as_json, stated=not unstated)


@benchmark.command()
def awkward(count: Count = 300, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Random cables whose setups say little, and records that are handled, crowded or short."""
    _study("rough.awkward", count, seed, jobs, as_json)


@benchmark.command()
def bridges(count: Count = 100, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Bridges whose cables are fitted together by type: with no lift-off, with two, and with one of those wrong."""
    _study("rough.bridges", count, seed, jobs, as_json)


@benchmark.command()
def odds(count: Count = 1000, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Whether the probabilities of numberings come true, and the weights of their score that the records give."""
    _study("rough.odds", count, seed, jobs, as_json)


@benchmark.command()
def no_cable(count: Count = 500, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Records of decks, noise, hum and machines: how many records and rows claim a cable."""
    _study("rough.no_cable", count, seed, jobs, as_json)


@benchmark.command()
def tracking(count: Count = 20, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Traffic, a 5% step and a 30% jump on a stay, beside the same two methods in a sliding window."""
    _study("accuracy.tracking", count, seed, jobs, as_json)


@benchmark.command()
def jacking(
    count: Count = 90,
    seed: Seed = 0,
    excitation: Annotated[Excitation | None, typer.Option(help="Only this one; default: each in turn.")] = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Random cables that are jacked three times under a shaker, a hammer or a mallet."""
    _study("accuracy.jacking", count, seed, jobs, as_json, excitation=excitation and excitation.value)


@benchmark.command()
def damping(
    count: Count = 100,
    seed: Seed = 1000,
    before: Annotated[bool, typer.Option("--before", help="With a record from before the damper.")] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Free decays of random stays in light wind: bare, and with a viscous, a friction or a rubber damper."""
    from .accuracy.damping import run

    show(run(count, seed, jobs, before), as_json)


@benchmark.command()
def vibration(count: Count = 10, seed: Seed = 1000, as_json: AsJson = False) -> None:
    """Amplitudes and episodes of random stays that swing widely, and of blows and handling that are no episodes."""
    from .accuracy.vibration import run

    show(run(count, seed), as_json)


@benchmark.command()
def endurance(
    hours: Annotated[float, typer.Option(min=0.2, help="Simulated time.")] = 24, seed: Seed = 0, as_json: AsJson = False
) -> None:
    """One stay for a simulated day, with calm spells."""
    from .accuracy import endurance as study

    with waiting(f"Simulating {hours:g} hours"):
        figures = study.run(hours, seed)
    show(figures, as_json)


@benchmark.command()
def steps(count: Count = 100, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Years of bridges with four stays: the steps that are found and made up, how soon, and the change."""
    _study("monitoring.steps", count, seed, jobs, as_json)


@benchmark.command()
def store(
    cables: Cables = 200,
    hours: Annotated[float, typer.Option(min=0.1, max=24, help="Between the points of the ten years.")] = 1,
    as_json: AsJson = False,
) -> None:
    """The trend store's size, and the dashboard's time to open ten years. It needs 6 GB of temporary space."""
    from .monitoring import store as study

    parts = {
        "size": lambda: {"a live cable-year": study.size()},
        "ten years": lambda: {f"{cables} stays": study.opening(cables, round(3600 * hours))},
    }
    show_speed(parts, as_json)


@benchmark.command()
def soak(
    days: Annotated[float, typer.Option(min=0.1, max=3653, help="Simulated time.")] = 30,
    rate: Annotated[float, typer.Option(min=0.1, max=256, help="In Hz; the cable is scaled to suit.")] = 0.25,
    as_json: AsJson = False,
) -> None:
    """`taut run` at full speed for a simulated month: each node's memory, and what was stored and told."""
    from .monitoring import soak as study

    show(study.run(days, rate), as_json)


@benchmark.command()
def faults(count: Count = 1000, seed: Seed = 0, as_json: AsJson = False) -> None:
    """Real nodes among random kills, stalls, cut links and full disks: what is lost, doubled or never told."""
    from .monitoring import faults as study

    show_speed({"faults": lambda: {f"seed {seed}": study.run(count, seed)}}, as_json)


@benchmark.command()
def files() -> None:
    """Time and memory of `taut info` in each format, and at its limits. It needs Linux or macOS."""
    _speed("files").main()


@benchmark.command()
def long_csv(
    hours: Annotated[float, typer.Option(min=0.2, help="Of the longest file.")] = 24,
    reading_only: Annotated[bool, typer.Option("--reading-only", help="Leave out `taut analyze`.")] = False,
) -> None:
    """Memory and time on a long CSV file and on one a tenth as long. It needs Linux or macOS."""
    _speed("long_csv").main(hours, reading_only)


@benchmark.command()
def dashboard() -> None:
    """What the dashboard's server costs in CPU time, with 200 and with 1,000 cables."""
    _speed("dashboard_load").main()
