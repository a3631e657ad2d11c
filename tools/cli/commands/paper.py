"""Rerun the tables of the papers that the filters come from."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from ....config import UserError
from ...present.terminal.display import console, show_json, table, text
from ...present.terminal.progress import waiting
from ..options import AsJson

Seeds = Annotated[int, typer.Option(min=1, help="Noisy records for each row.")]
Tables = Annotated[list[int] | None, typer.Option("--table", help="Only this table; may be repeated.")]
Row = dict[str, Any]

paper = typer.Typer(no_args_is_help=True)


def _chosen(asked: list[int] | None, known: Sequence[int]) -> list[int]:
    if unknown := [number for number in asked or () if number not in known]:
        raise UserError(f"Table {unknown[0]} is not rerun; choose from {', '.join(map(str, known))}")
    return [number for number in known if not asked or number in asked]


def _cell(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value, layout)


def _show(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    made = table(*headings, left=left)
    out = console()
    made.padding = (0, 1)
    for row in rows:
        made.add_row(*(text(str(cell)) for cell in row))
    out.width = max(out.width, 130)  # a folded number cannot be read
    out.print(text(title, "bold"), made, "")


def _zui_cells(row: Row) -> list[object]:
    cells = [row["case"], row["data"], row["method"], f"{row['xi']:.3g}"]
    for found in (row["tension"], row["ei"]):
        cells += [_cell(found[key], ".3f") for key in ("printed", "mean")]
        cells += [_cell(found[key], ".1%") for key in ("rms", "deviation")]
    return [*cells, row["tension"]["answered"], row["inseparable"], max(row["tension"]["wrong"], row["ei"]["wrong"])]


@paper.command()
def zui(
    seeds: Seeds = 20,
    tables: Tables = None,
    method: Annotated[str | None, typer.Option(help="Only this method: zui1997 or modal.")] = None,
    gain_error: Annotated[
        float, typer.Option(min=0, max=0.3, help="Tolerance of each sensor's gain, as one standard deviation.")
    ] = 0.0,
    as_json: AsJson = False,
) -> None:
    """Zui et al. (1997): Tables 2 to 4, and the five specimens of Table 7 simulated."""
    from ...lab.papers import zui as study

    if method not in (None, *study.METHODS):
        raise UserError(f'there is no method "{method}"; use {" or ".join(study.METHODS)}')
    results: dict[int, list[Row]] = {}
    for number in _chosen(tables, (2, *study.TABLES)):
        if number == 2:
            results[2] = study.frequencies()
            headings = ("case", "xi", "printed", "eta or phi", "printed", "f1, Hz", "printed", "finite elements")
            cells = [[f"{value:.4g}" if key != "case" else value for key, value in row.items()] for row in results[2]]
            title = "Table 2"
        else:
            cases, kinds = study.TABLES[number]
            with waiting(f"Table {number}"):
                results[number] = [
                    study.run_case(number, case, data, name, seeds, gain_error)
                    for case in cases
                    for data in kinds
                    for name in ((method,) if method else study.METHODS)
                ]
            measures = [heading for name in ("T", "EI") for heading in (f"{name} paper", "mean", "RMS", "sd")]
            headings = ("case", "data", "method", "xi", *measures, "answered", "inseparable", "> 4 sd")
            title = f"Table {number}: estimate over truth, {seeds} seeds"
            cells = map(_zui_cells, results[number])
        if not as_json:
            _show(title, headings, cells, left=3)
    if as_json:
        show_json({"seeds": seeds, "gain_error": gain_error, "tables": results})


def _iwamoto_cells(row: Row) -> list[object]:
    printed = "diverged" if row["printed"] is None else f"{row['printed']:.4g}"
    refusals = ", ".join(f"{count} {code}" for code, count in row["refusals"].items())
    return [
        *(format(row[key], layout) for key, layout in (("damping", "g"), ("noise", ".0%"), ("step", "g"))),
        *(row["unknown"], f"{row['truth']:g}", printed),
        _cell(row["mean"], ".4g"),
        *(_cell(row[key], ".2g") for key in ("rms", "deviation", "bound")),
        *(_cell(row[key], ".2f") for key in ("over_bound", "over_ideal")),
        row["wrong"],
        refusals,
    ]


@paper.command()
def iwamoto(
    seeds: Seeds = 50,
    tables: Tables = None,
    streamed: Annotated[
        bool, typer.Option(help="Feed each record in blocks, as analyze does, or all at once.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Iwamoto and Fujino: Tables 1, 4, 5, 6, 8, 9 and 10 beside the Cramér–Rao bound, and the speed."""
    from ...lab.papers import iwamoto as study

    results: dict[int, list[Row]] = {}
    headings = ("zeta", "noise", "step", "", "truth", "paper", "mean", "RMS", "sd", "bound", "RMS/bound", "RMS/ideal")
    analyse = study.streamed if streamed else study.at_once
    for number in _chosen(tables, tuple(study.TABLES)):
        printed = study.TABLES[number]
        with waiting(f"Table {number}"):
            results[number] = [row for case in printed.cases for row in study.run_case(number, case, seeds, analyse)]
        if not as_json:
            title = f"Table {number}: {printed.title}, {seeds} seeds"
            _show(title, (*headings, "> 4 sd", "declined"), map(_iwamoto_cells, results[number]), left=4)
    speed = study.speed()
    if as_json:
        show_json({"seeds": seeds, "tables": results, "seconds_for_2000_samples": speed})
    else:
        console().print(text("ideal: the RMS error, on the same noise, of an estimator that attains the bound"))
        console().print("2,000 samples, CPU time: {at_once:.3f} s at once, {streamed:.3f} s streamed".format(**speed))
