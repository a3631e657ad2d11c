"""`taut benchmark`: the figures in the docs, measured again."""

import importlib
import json
import math
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import partial
from itertools import groupby
from typing import Annotated, Any

import typer

Count = Annotated[int, typer.Option(min=1, help="How many random cases.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the first case.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes; default: one for each core.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Cables = Annotated[int, typer.Option(min=1, max=2000, help="How many stays are run live.")]
Seconds = Annotated[float, typer.Option(min=2, max=7200, help="How long to measure.")]
Figures = dict[str, dict[str, float]]


class Excitation(StrEnum):
    shaker = "shaker"
    hammer = "hammer"
    mallet = "mallet"


benchmark = typer.Typer(short_help="Measure speed, and accuracy on simulated cables.")


def _cell(key: str, value: float | None) -> str:
    if value is None:
        return ""
    if key in ("reported", "covered", "covered_not_quiet"):
        return f"{value:.1%}"
    if key in ("with_tension", "under_100_ms"):
        return f"{value:.2%}"
    if isinstance(value, int):
        return str(value)
    return f"{100 * value:.3g}%" if "error" in key or key == "median_deviation" else f"{value:.4g}"


def _finite(figures: Figures) -> Figures:
    return {name: {k: v for k, v in row.items() if math.isfinite(v)} for name, row in figures.items()}


def show(figures: Figures, as_json: bool) -> None:
    """Rows that begin with another figure begin another table."""
    if as_json:
        print(json.dumps(_finite(figures), allow_nan=False))
        return
    for _, rows in groupby(figures.items(), key=lambda item: next(iter(item[1]), None)):
        _show_table(dict(rows))


def _show_table(figures: Figures) -> None:
    from ..terminal.display import console, table, text

    keys = list(dict.fromkeys(key for row in figures.values() for key in row))
    figures = _finite(figures)
    keys = [key for key in keys if any(key in row for row in figures.values())]
    rows, out = table("", *(key.replace("_", "\n") for key in keys)), console()
    rows.padding, out.width = (0, 1), max(out.width, 120, 13 * len(keys))
    for name, row in figures.items():
        rows.add_row(text(name), *(text(_cell(key, row.get(key))) for key in keys))
    out.print(rows)


def _show_speed(parts: Mapping[str, Callable[[], Figures]], as_json: bool) -> None:
    """Each part as soon as it is measured. With few rows and many figures, they go down the page."""
    from ..analysis import waiting
    from ..studies.speed.rig import hardware
    from ..terminal.display import console, table, text

    out, found = console(stderr=as_json), {}
    out.print(text(hardware(), "dim"))
    for title, measure in parts.items():
        with waiting(f"Measuring: {title}"):
            figures = measure()
        found[title] = {
            name: {k: v if math.isfinite(v) else None for k, v in row.items()} for name, row in figures.items()
        }
        keys = list(next(iter(figures.values())))
        cells = [[name, *(_cell(key, row[key]) for key in keys)] for name, row in found[title].items()]
        cells.insert(0, [title, *(key.replace("_", " ") for key in keys)])
        heading, *lines = zip(*cells, strict=True) if len(keys) > 4 else cells
        rows = table(*heading)
        for line in lines:
            rows.add_row(*map(text, line))
        out.print("", rows)
        if any(row.get("filterpy_s", 0) is None for row in found[title].values()):
            out.print(text("For the comparison, install filterpy."))
    if as_json:
        print(json.dumps({"hardware": hardware(), **found}, allow_nan=False))


def _speed(study: str) -> Any:
    return importlib.import_module(f"..studies.speed.{study}", __package__)


def _live(cables: int, seconds: float, cold: bool = False) -> Figures:
    return {f"{cables} stays": _speed("live").run(cables, seconds, cold)}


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
            "analyze": lambda: {"60 min": _speed("commands").analyze(60)},
            "start": _speed("commands").start,
            "latency": lambda: _speed("latency").run(60),
            **_growth(),
            "cold start": lambda: _live(cables, seconds, cold=True),
            "live": lambda: _live(cables, seconds),
        }
        _show_speed(parts, as_json)


@benchmark.command()
def analyze(
    minutes: Annotated[float, typer.Option(min=1, max=1440, help="Of the record.")] = 60, as_json: AsJson = False
) -> None:
    """The whole of `taut analyze` on a 24-mode stay, beside filterpy's bare predict and update."""
    _show_speed({"analyze": lambda: {f"{minutes:g} min": _speed("commands").analyze(minutes)}}, as_json)


@benchmark.command()
def workbench(
    clicks: Annotated[int, typer.Option(min=2, max=1000, help="For each cable.")] = 30, as_json: AsJson = False
) -> None:
    """From a click on a peak until the new tension is drawn. It needs Chromium and playwright."""
    _show_speed({"click on a peak": lambda: _speed("clicks").run(clicks)}, as_json)


@benchmark.command()
def live(
    cables: Cables = 200,
    seconds: Seconds = 600,
    cold: Annotated[
        bool, typer.Option("--cold", help="Start with no saved state, so that all search at once.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Many stays in real time over real sockets: losses, the age of estimates, CPU and memory."""
    _show_speed({"cold start" if cold else "live": lambda: _live(cables, seconds, cold)}, as_json)


@benchmark.command()
def latency(seconds: Seconds = 60, as_json: AsJson = False) -> None:
    """From one cable's block to its estimate at a subscriber, beside a bare ZeroMQ relay."""
    _show_speed({"latency": lambda: _speed("latency").run(seconds)}, as_json)


@benchmark.command()
def growth(as_json: AsJson = False) -> None:
    """How the cost grows with modes, sensors and cables."""
    _show_speed(_growth(), as_json)


@benchmark.command()
def start(as_json: AsJson = False) -> None:
    """How soon `taut --help` answers, and `taut demo` gives its first estimate."""
    _show_speed({"start": _speed("commands").start}, as_json)


def _study(name: str, count: int, seed: int, jobs: int | None, as_json: bool, **options: bool | str | None) -> None:
    from ..studies.trials import run_all

    study = importlib.import_module(f"..studies.{name}", __package__)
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
def endurance(
    hours: Annotated[float, typer.Option(min=0.2, help="Simulated time.")] = 24, seed: Seed = 0, as_json: AsJson = False
) -> None:
    """One stay for a simulated day, with calm spells."""
    from ..analysis import waiting
    from ..studies.accuracy import endurance as study

    with waiting(f"Simulating {hours:g} hours"):
        figures = study.run(hours, seed)
    show(figures, as_json)


@benchmark.command()
def steps(count: Count = 50, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Years of bridges with four stays: the lasting steps that are found, how soon, and the false ones."""
    _study("monitoring.steps", count, seed, jobs, as_json)


@benchmark.command()
def store(
    cables: Cables = 200,
    hours: Annotated[float, typer.Option(min=0.1, max=24, help="Between the points of the ten years.")] = 1,
    as_json: AsJson = False,
) -> None:
    """The trend store's size, and the dashboard's time to open ten years. It needs 6 GB of temporary space."""
    from ..studies.monitoring import store as study

    parts = {
        "size": lambda: {"a live cable-year": study.size()},
        "ten years": lambda: {f"{cables} stays": study.opening(cables, round(3600 * hours))},
    }
    _show_speed(parts, as_json)


@benchmark.command()
def soak(
    days: Annotated[float, typer.Option(min=0.1, max=3653, help="Simulated time.")] = 30,
    rate: Annotated[float, typer.Option(min=0.1, max=256, help="In Hz; the cable is scaled to suit.")] = 0.25,
    as_json: AsJson = False,
) -> None:
    """`taut run` at full speed for a simulated month: each node's memory, and what was stored and told."""
    from ..studies.monitoring import soak as study

    show(study.run(days, rate), as_json)


@benchmark.command()
def faults(count: Count = 1000, seed: Seed = 0, as_json: AsJson = False) -> None:
    """Real nodes among random kills, stalls, cut links and full disks: what is lost, doubled or never told."""
    from ..studies.monitoring import faults as study

    _show_speed({"faults": lambda: {f"seed {seed}": study.run(count, seed)}}, as_json)
