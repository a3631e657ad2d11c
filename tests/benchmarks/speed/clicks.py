"""How long the workbench takes to answer a click on a peak, in a real browser."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from taut.config import UserError, parse_setup
from taut.daq.simulator import simulate
from taut.tools.lab.bench.record_file import save_record

from .. import EXACT

SECONDS, BUSY_CABLES = 120.0, 40
_COLUMNS = ("length", "mass_per_length", *EXACT)
_STAY = {"length": 120, "mass_per_length": 60, "ends": "clamped"}
_HANGER = {"length": 20, "mass_per_length": 15}
# Each has its [cable], its cells in the table beyond length and mass, and its tension.
_CABLES: dict[str, tuple[dict[str, Any], dict[str, str], float]] = {
    "stay": (_STAY, {"ends": "clamped"}, 5e6),
    "hanger, ends unknown": (_HANGER, {}, 6e5),
    "hanger with two rings": (
        _HANGER | {"ends": "clamped", "support": [{"position": 0.8}, {"position": 19.2}]},
        {"ends": "clamped", "fittings": "support at 0.8; support at 19.2"},
        6e5,
    ),
}
# The time runs from the release of the button until the frame after the one that shows another result.
_STOPWATCH = """() => {
    addEventListener("pointerup", (event) => (window.shown = new Promise((done) => {
        const watcher = new MutationObserver(() => {
            watcher.disconnect();
            requestAnimationFrame(() => setTimeout(() => done(performance.now() - event.timeStamp)));
        });
        watcher.observe(document.getElementById("residuals"), { childList: true });
    })), true);
}"""
_POST = """([action, body]) => fetch(`api/${action}`, {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body),
}).then((response) => response.json())"""


@contextmanager
def _open_workbench(folder: Path) -> Iterator[Any]:
    names = (os.environ.get("TAUT_BROWSER"), "chromium", "chromium-browser", "google-chrome", "msedge")
    browser = next(filter(None, (shutil.which(name) for name in names if name)), None)
    try:
        from playwright.sync_api import sync_playwright  # pyright: ignore[reportMissingImports]
    except ImportError:
        raise UserError("this benchmark drives a browser; run `pip install playwright`") from None
    if browser is None:
        raise UserError("this benchmark needs Chromium; put it on the PATH, or name it in TAUT_BROWSER")
    command = [sys.executable, "-P", "-m", "taut.tools", "workbench", folder, "--bind=127.0.0.1:0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            address = next(match[0] for line in server.stdout or () if (match := re.search(r"http://\S+", line)))
            quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
            page = playwright.chromium.launch(executable_path=browser, args=quiet).new_page()
            page.set_viewport_size({"width": 1360, "height": 900})
            page.set_default_timeout(600_000)
            page.goto(address)
            page.evaluate(_STOPWATCH)
            yield page
        finally:
            server.terminate()


def _write_record(path: Path, cable: dict[str, Any], tension: float) -> Path:
    sensor = {"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 0.022 * cable["length"] + 1}
    truth = {"tension": tension, "load": [{"kind": "wind", "modes": 20}]}
    setup = parse_setup({"cable": {"name": "cable", **cable, **EXACT}, "channel": [sensor], "simulator": truth})
    record = simulate(setup, SECONDS)
    save_record(path, setup, record.rate, [record.data], len(record.data))
    return path


def _time_clicks(page: Any, line: int, clicks: int) -> dict[str, float]:
    """One mode in the middle of the series is taken out and put back by turns."""
    page.evaluate(f"location.hash = '#/line/{line}'")
    page.wait_for_selector("#bench:not(.waiting) #residuals svg")
    page.wait_for_function("() => document.querySelector('#spectrum-note').textContent.includes('This is')")
    page.wait_for_timeout(1000)
    marks = page.evaluate(f"fetch('api/cable/{line}').then((r) => r.json())")["sources"][0]["marks"]
    low, high = map(float, page.locator("#spectrum").get_attribute("data-range").split())
    area, times = page.locator("#spectrum .u-over"), []
    place = {"x": area.bounding_box()["width"] * (marks[len(marks) // 2]["frequency"] - low) / (high - low), "y": 40}
    for _ in range(clicks):
        area.click(position=place)
        times.append(page.evaluate("window.shown"))
        page.wait_for_timeout(150)
    return {"modes": len(marks), "median_ms": float(np.median(times)), "longest_ms": max(times)}


def run(clicks: int) -> dict[str, dict[str, float]]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name, _open_workbench(Path(name, "work")) as page:
        files = [_write_record(Path(name, f"{n}.csv"), c, t) for n, (c, _, t) in enumerate(_CABLES.values(), 1)]
        page.set_input_files("#pick-files", files)
        page.wait_for_selector(f"#rows tr:nth-child({len(files)})")
        lines = [
            {"id": line, "cells": {key: str((cable | EXACT)[key]) for key in _COLUMNS} | cells}
            for line, (cable, cells, _) in enumerate(_CABLES.values(), 1)
        ]
        page.evaluate(_POST, ["edit", lines])
        page.reload()
        page.evaluate(_STOPWATCH)
        page.wait_for_selector('[data-download="survey.csv"]:enabled')
        figures = {label: _time_clicks(page, line, clicks) for line, label in enumerate(_CABLES, 1)}
        others = [
            {"id": 0, "cells": lines[0]["cells"] | {"name": f"S{n}", "file": "1.csv"}} for n in range(BUSY_CABLES)
        ]
        page.evaluate(_POST, ["edit", others])
        return figures | {f"stay, as {BUSY_CABLES} more are analysed": _time_clicks(page, 1, clicks)}
