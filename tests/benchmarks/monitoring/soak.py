"""All the nodes of `taut run` through a simulated month, as fast as they can go. The cable loses 3% on the way."""

import os
import subprocess
import time
from contextlib import closing, suppress

import numpy as np
import psutil
from taut.config import UserError
from taut.stream.store.alarms import STEP, AlarmLog
from taut.stream.store.database import StoreError
from taut.stream.store.trends import DAY, INTERVAL, TrendStore
from taut.tools.lab.sizing.rig import TAUT, scratch, write_setup
from taut.tools.monitoring.notify.steps import search
from taut.tools.runtime.process import SUPERVISED

from .peers import Webhook, slow_cable

LOSS, LOST_AT = 0.03, 0.6  # the second is a share of the time
WARM = 1 / 3  # of the time, by which the histories and caches are full
LOOK_EVERY = 0.5  # seconds
_NODES = ("daq", "filter", "record", "alarms", "dashboard")


def _memories(supervisor: psutil.Process) -> dict[str, float]:
    """Megabytes that each process has to itself. The filter's pool counts with it, and a search for steps is brief."""
    found = {}
    with suppress(psutil.Error):
        found["run"] = supervisor.memory_full_info().uss / 1e6
        for child in supervisor.children():
            if node := next((word for word in child.cmdline()[4:5] if word in _NODES), None):
                family = [child, *(child.children(recursive=True) if node == "filter" else ())]
                found[node] = sum(process.memory_full_info().uss for process in family) / 1e6
    return found


def run(days: float, rate: float) -> dict[str, dict[str, float]]:
    seconds, tables = days * DAY, slow_cable(rate)
    tables["simulator"]["change"] = [{"at": LOST_AT * seconds, "by": -LOSS}]
    tables["recording"] = {"max_size": "5 MB"}
    tables["faults"] = {"inject": [{"kind": "dead", "start": 3600, "every": 6 * 3600, "duration": 300}]}
    looks: list[tuple[float, dict[str, float]]] = []
    with scratch() as folder, closing(Webhook(folder)) as hook, (folder / "log.txt").open("w+") as log:
        out, began = folder / "out", time.monotonic()
        ports = "--bind=tcp://127.0.0.1:0", "--bind-daq=tcp://127.0.0.1:0", "--dashboard=127.0.0.1:0", "--no-browser"
        command = [*TAUT, "run", write_setup(folder, tables), f"--out={out}", "--speed=max", f"--seconds={seconds}"]
        environment = os.environ | {SUPERVISED: "1", "XDG_STATE_HOME": str(folder), "LOCALAPPDATA": str(folder)}
        with subprocess.Popen(
            [*command, *ports], stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment
        ) as taut:
            supervisor = psutil.Process(taut.pid)
            while taut.poll() is None:
                with suppress(StoreError), TrendStore(out) as store:
                    looks.append(
                        (store.value("SELECT count(*) FROM points") * INTERVAL / seconds, _memories(supervisor))
                    )
                time.sleep(LOOK_EVERY)
        log.seek(0)
        said = log.read()
        if taut.returncode:
            raise UserError(f"`taut run` failed:\n{said[-2000:]}")
        with TrendStore(out) as store, AlarmLog(out) as alarms:
            raised = [entry for entry in alarms.entries() if entry.action == "alarm"]
            stored = {
                "seconds": time.monotonic() - began,
                "restarts": said.count("starting it again"),
                "points": store.value("SELECT count(*) FROM points"),
                "points_due": int(np.ceil(seconds / INTERVAL)),
                "days_stored": (store.newest() + INTERVAL - store.oldest()) / DAY,  # pyright: ignore
                "recordings_mb": sum(file.stat().st_size for file in out.glob("*.mcap")) / 1e6,
                "alarms": len(raised),
                "steps_in_store": sum(
                    step.lasts for step in search(out).steps
                ),  # at this pace, the live search may lag
                "steps": sum(entry.kind == STEP for entry in raised),
                "steps_told": sum(" step " in line and "ALARM" in line for line in hook.lines),
                "untold": alarms.value("SELECT count(*) FROM outbox"),
            }
    figures = {"stored": stored}
    for node in ("run", *_NODES):
        early, late = (
            [found[node] for share, found in looks if node in found and start <= share < start + WARM / 2]
            for start in (WARM, 0.99 - WARM / 2)
        )
        if early and late:
            figures[node] = {"early_mb": float(np.median(early)), "late_mb": float(np.median(late))}
    return figures
