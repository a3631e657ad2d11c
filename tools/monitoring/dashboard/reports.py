"""The corrected tension and the downloads. Each is worked out by a process of its own, so that no live value waits."""

import asyncio
import json
import os
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from ....config import UserError
from ....stream.store.database import StoreError
from ....stream.store.trends import TrendStore
from ..notify.steps import NICENESS
from ..trend.times import iso

HOUR = 3600  # seconds in a point of the analysis
REST = 10  # times as long as an analysis took, before that of newer points
RETRY_AFTER = 60.0  # seconds


@dataclass
class _Analysis:
    result: dict[str, Any] = field(default_factory=dict)
    task: asyncio.Task[None] | None = None
    stamp: object = None  # of the store, when it was analysed
    rest_until: float = 0.0


class Reports:
    """For the server's event loop. A period is the last `span` seconds that the store holds."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._analyses: dict[int, _Analysis] = {}
        self._turn = asyncio.Lock()  # one process at a time, beside a filter that needs the cores

    def _extent(self, span: int) -> tuple[float, object]:
        """Return the start of the period, and a value that changes when the analysis would."""
        with TrendStore(self._folder) as store:
            oldest, newest = store.oldest(), store.newest()
            if oldest is None or newest is None:
                raise StoreError("the trend store holds no tension yet")
            days = store.value("SELECT count(*) FROM days")
            weather = store.value("SELECT count(*) FROM weather")
        return max(newest - span, oldest) // HOUR * HOUR, (newest // HOUR, days, weather)

    async def corrected(self, span: int) -> dict[str, Any]:
        """Return the last analysis at once, and start another if the store has grown."""
        analysis = self._analyses.setdefault(span, _Analysis())
        try:
            since, stamp = await asyncio.to_thread(self._extent, span)
        except StoreError as error:
            return {"problem": str(error), "is_busy": False}
        if not analysis.task and stamp != analysis.stamp and time.monotonic() >= analysis.rest_until:
            analysis.task = asyncio.create_task(self._analyse(analysis, since, stamp))
        return analysis.result | {"is_busy": analysis.task is not None}

    async def _analyse(self, analysis: _Analysis, since: float, stamp: object) -> None:
        began = time.monotonic()
        try:
            printed = await self._run(f"{__package__}.corrected", str(self._folder.absolute()), str(since))
            analysis.result, analysis.stamp = await asyncio.to_thread(json.loads, printed), stamp
            analysis.rest_until = time.monotonic() + REST * (time.monotonic() - began)
        except UserError as error:
            analysis.result, analysis.rest_until = {"problem": str(error)}, time.monotonic() + RETRY_AFTER
        finally:
            analysis.task = None

    async def write(self, span: int, options: dict[str, object]) -> None:
        """Run `taut trend` on the period with those of these options that have a value. Raise UserError."""
        since, _ = await asyncio.to_thread(self._extent, span)
        given = [f"--{key}={value}" for key, value in options.items() if value]
        await self._run("taut.tools", "trend", str(self._folder.absolute()), f"--from={iso(since)}", *given)

    async def _run(self, module: str, *arguments: str) -> bytes:
        pipe = asyncio.subprocess.PIPE
        async with self._turn:
            try:
                process = await asyncio.create_subprocess_exec(
                    sys.executable, "-P", "-m", module, *arguments, stdin=asyncio.subprocess.DEVNULL, stdout=pipe,
                    stderr=pipe, env=os.environ | {"PYTHONIOENCODING": "utf-8"},
                )  # fmt: skip
            except OSError as error:
                raise UserError(f"the analysis could not start: {error.strerror}") from None
            with suppress(psutil.Error):
                psutil.Process(process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", NICENESS))
            try:
                printed, errors = await process.communicate()
            except asyncio.CancelledError:  # the server is stopping
                process.kill()
                await process.wait()
                raise
        if process.returncode:
            words = errors.decode(errors="replace").strip() or f"the analysis ended with status {process.returncode}"
            raise UserError(words.splitlines()[-1])
        return printed
