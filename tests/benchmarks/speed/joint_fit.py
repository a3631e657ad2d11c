"""What the joint fit adds to a survey's time: the same records, without and with one type and some lift-offs."""

import tempfile
import time
from pathlib import Path

import numpy as np
from support.elements import ElementModes, Rod
from taut.tools.inspection.survey.analysis import Survey

from ..rough.bridges import record_of

RATE, SECONDS, MASS, SENSOR = 64, 120, 60.0, 4.0
SPANS = np.linspace(45, 130, 10)  # m; cables of one span differ only in their records


def _seconds(table: Path, lines: list[str]) -> float:
    table.write_text("\n".join(["name,length,mass,rate,position,type,known force", *lines]), encoding="utf-8")
    start = time.process_time()
    list(Survey(table, table.parent, None, None, ()).run())
    return time.process_time() - start


def run(cables: int, lift_offs: int) -> dict[str, dict[str, float]]:
    random = np.random.default_rng(0)
    rods = [Rod(span, MASS, 3e6, 4e5, springs=[(x, 3e7, 0.0) for x in (1.8, span - 1.8)]) for span in SPANS]
    modes = [ElementModes(rod) for rod in rods]
    with tempfile.TemporaryDirectory() as folder:
        table, lines = Path(folder, "cables.csv"), []
        for number in range(cables):
            at = number % len(SPANS)
            np.savetxt(Path(folder, f"C{number}.csv"), record_of(random, modes[at], SENSOR, RATE, SECONDS), "%.6g")
            lines.append(f"C{number},{SPANS[at]},{MASS},{RATE},{SENSOR}")
        forces = [f"{3e6 * random.normal(1, 0.01):.0f}" if number < lift_offs else "" for number in range(cables)]
        typed = [f"{line},A,{force}" for line, force in zip(lines, forces, strict=True)]
        _seconds(table, typed[:2])  # loads the kernels
        alone, together = _seconds(table, lines), _seconds(table, typed)
    figures = {"alone_cpu_s": alone, "together_cpu_s": together, "added_share": together / alone - 1}
    return {f"{cables} stays, {lift_offs} lift-offs": figures}
