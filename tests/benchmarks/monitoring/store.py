"""How large the trend store grows, and how soon the dashboard shows ten years of a whole bridge."""

import json
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from taut.stream.store.summary import MOST_MODES, Summary
from taut.stream.store.trends import DAY, INTERVAL, RunInterval, TrendStore
from taut.stream.zeromq.endpoints import free_endpoint

TEN_YEARS = 3653


def fill(folder: Path, cables: int, days: int, interval: int) -> None:
    """Cables S1, S2 and so on, up to now, with every column and mode. The first is written as a recorder does it."""
    random, now = np.random.default_rng(0), int(time.time())
    times = np.arange(now - days * DAY + interval, now + 1, interval)
    air = 10 - 10 * np.cos(2 * np.pi * times / (365.25 * DAY)) + random.normal(0, 2, len(times))
    tensions = 4e6 * (1 - 1e-3 * air + random.normal(0, 2e-3, len(times)))
    with TrendStore(folder, create=True) as store:
        with store.writing():
            first = store.add_cable("S1", "Upstream")
            run = store.add_run(first, "run")
            for number, (when, tension, celsius) in enumerate(np.column_stack([times, tensions, air]).tolist()):
                odd = tension / 4e6  # so that no number is short
                modes = tuple((n, n * odd**0.5, 2e-3 * odd / n) for n in range(1, MOST_MODES + 1))
                summary = Summary(
                    599.9, 599.9, tension, 4e4 * odd, 4e3 * odd, 0.99 * tension, 1.01 * tension, 5e5 * odd, 1e5 * odd,
                    1, odd**0.5, 1e-3 * odd, 2e-3 * odd, 3e-4 * odd, 0.01 * odd, 599.9, celsius, 600, modes,
                )  # fmt: skip
                store.put(first, int(when), summary, RunInterval(run, number, number * interval + 0.1))
            store.refresh_days(first, times[0], now)
        for number in range(2, cables + 1):
            with store.writing():
                cable = store.add_cable(f"S{number}", "Upstream")
                for table in ("points", "days"):
                    own = {"cable": str(cable), "run": "NULL", "tension": f"tension * {1 + number / 1000}"}
                    columns = (
                        own.get(name) or str(name)
                        for (name,) in store.rows("SELECT name FROM pragma_table_info(?)", table)
                    )
                    store.rows(f"INSERT INTO {table} SELECT {', '.join(columns)} FROM {table} WHERE cable = ?", first)


def size() -> dict[str, float]:
    """Of one cable that runs live for a year."""
    with TemporaryDirectory(prefix="taut-") as folder:
        fill(Path(folder), 1, 365, INTERVAL)
        return {"megabytes": Path(folder, TrendStore.FILE).stat().st_size / 1e6}


def opening(cables: int, interval: int, parent: Path | None = None) -> dict[str, float]:
    """The first answers of a dashboard that has just started: every cable's ten years, and then one cable's."""
    with TemporaryDirectory(prefix="taut-", dir=parent) as folder:
        fill(Path(folder), cables, TEN_YEARS, interval)
        figures = {"gigabytes": Path(folder, TrendStore.FILE).stat().st_size / 1e9}
        arguments = ["dashboard", f"--recordings={folder}", "--bind=127.0.0.1:0", f"--connect={free_endpoint()}"]
        command = [sys.executable, "-P", "-m", "taut.tools", *arguments, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                address = server.stdout.readline().split()[-1]
                ask = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
                ask(address).close()
                for key, route in (("all_cables_s", "history?"), ("one_cable_s", f"trend?name=S{cables}&")):
                    began = time.perf_counter()
                    with ask(f"{address}api/{route}span={TEN_YEARS * DAY}") as response:
                        answer = json.load(response)
                    figures[key] = time.perf_counter() - began
                    lines = answer.get("cables", [answer])
                    assert len(lines) in (1, cables) and all(len(line["time"]) > 100 for line in lines)
            finally:
                server.terminate()
        return figures
