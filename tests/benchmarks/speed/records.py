"""The first analysis after installing and a whole survey, each against one usual analysis of a two-minute record."""

import os
import statistics
from pathlib import Path
from unittest.mock import patch

import numpy as np
from taut.config import parse_setup
from taut.config.cores import CORES, usable_cores
from taut.daq.simulator import simulate
from taut.tools.lab.sizing.analyze import timed
from taut.tools.lab.sizing.rig import RATE, Row, scratch, stay

SECONDS = 120
CABLES = 20
TURNS = 3


def write_survey(folder: Path, cables: int) -> Path:
    """Write a record of each of so many stays with different tensions, and return their table."""
    lines = ["Name,Length (m),Mass (kg/m),Ends"]
    for number in range(cables):
        tables = stay()
        tables["simulator"] |= {"tension": 4e6 + 1e5 * number, "seed": number}
        data = simulate(parse_setup(tables), SECONDS).data[:, 0]
        rows = np.column_stack([np.arange(len(data)) / RATE, data])
        np.savetxt(folder / f"S{number}.csv", rows, ("%.8f", "%.7g"), ",", header="time,a1", comments="")
        lines.append(f"S{number},150,70,clamped")
    (table := folder / "cables.csv").write_text("\n".join(lines), encoding="utf-8")
    return table


def _analyze(folder: Path, number: int = 0) -> float:
    return timed("analyze", folder / f"S{number}.csv", "--length=150", "--mass=70", "--ends=clamped", "--json")[0]


def first_run() -> dict[str, Row]:
    """Medians of three turns, each of which begins with an empty cache of kernels."""
    firsts, laters = [], []
    with scratch() as folder:
        write_survey(folder, 1)
        for turn in range(TURNS):
            with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / f"kernels-{turn}")):
                firsts.append(_analyze(folder))
                laters.append(_analyze(folder))
    first, later = statistics.median(firsts), statistics.median(laters)
    return {"analyze": {"cores": usable_cores(), "first_s": first, "later_s": later, "times": first / later}}


def survey() -> dict[str, Row]:
    """Medians of three turns on all cores and on one, against that of analysing every fourth of its records alone."""
    with scratch() as folder:
        table = write_survey(folder, CABLES)
        _analyze(folder)  # compiles, the first time
        alone = statistics.median(_analyze(folder, number) for number in range(0, CABLES, 4))
        rows = {}
        for cores in sorted({usable_cores(), 1}, reverse=True):
            with patch.dict(os.environ, {CORES: str(cores)}):
                reports = (folder / f"survey-{cores}-{turn}.html" for turn in range(TURNS))
                seconds = statistics.median(timed("survey", table, "--report", report)[0] for report in reports)
            row = {"cores": cores, "survey_s": seconds, "analyze_s": alone, "times": seconds / alone}
            rows[f"{CABLES} records, {cores} of the cores"] = row
    return rows
