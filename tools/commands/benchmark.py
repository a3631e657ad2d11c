"""`taut benchmark`: the figures in the docs, measured again."""

import importlib
import json
from typing import Annotated

import typer

Count = Annotated[int, typer.Option(min=1, help="How many random cases.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the first case.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes; default: one for each core.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
Figures = dict[str, dict[str, float]]

benchmark = typer.Typer(no_args_is_help=True, help="Measure accuracy and speed on simulated cables.")


def _cell(key: str, value: float | None) -> str:
    if value is None:
        return ""
    if key in ("reported", "covered"):
        return f"{value:.1%}"
    return f"{100 * value:.3g}%" if "error" in key else f"{value:.4g}"


def show(figures: Figures, as_json: bool) -> None:
    import math

    from ..display import console, table, text

    figures = {name: {k: v for k, v in row.items() if math.isfinite(v)} for name, row in figures.items()}
    if as_json:
        print(json.dumps(figures, allow_nan=False))
        return
    keys = list(dict.fromkeys(key for row in figures.values() for key in row))
    rows, out = table("", *(key.replace("_", "\n") for key in keys)), console()
    rows.padding, out.width = (0, 1), max(out.width, 120)
    for name, row in figures.items():
        rows.add_row(text(name), *(text(_cell(key, row.get(key))) for key in keys))
    out.print(rows)


def _study(name: str, count: int, seed: int, jobs: int | None, as_json: bool) -> None:
    from ..studies.trials import run_all

    study = importlib.import_module(f"..studies.{name}", __package__)
    show(study.summarise(run_all(study.trial, range(seed, seed + count), name, jobs)), as_json)


@benchmark.command()
def bench(count: Count = 200, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Bench tests of random cables with a measured force: errors, and how often the intervals hold."""
    _study("bench", count, seed, jobs, as_json)


@benchmark.command()
def field(count: Count = 200, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Random cables in wind, beside the taut-string formula and a regression on spectral peaks."""
    _study("field", count, seed, jobs, as_json)


@benchmark.command()
def tracking(count: Count = 20, seed: Seed = 0, jobs: Jobs = None, as_json: AsJson = False) -> None:
    """Traffic, a 5% step and a 30% jump on a stay, beside the same two methods in a sliding window."""
    _study("tracking", count, seed, jobs, as_json)


@benchmark.command()
def endurance(
    hours: Annotated[float, typer.Option(min=0.2, help="Simulated time.")] = 24, seed: Seed = 0, as_json: AsJson = False
) -> None:
    """One stay for a simulated day, with calm spells."""
    from ..analysis import waiting
    from ..studies import endurance as study

    with waiting(f"Simulating {hours:g} hours"):
        figures = study.run(hours, seed)
    show(figures, as_json)


def register(app: typer.Typer) -> None:
    app.add_typer(benchmark, name="benchmark")
