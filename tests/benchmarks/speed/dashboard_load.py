"""What the dashboard's server costs, in CPU time."""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from taut.stream import Estimate, Heartbeat, Mode
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope
from taut.stream.recording.archive import RecordingFile
from taut.tools.monitoring.dashboard import metrics, views
from taut.tools.monitoring.dashboard.monitor import Monitor
from taut.tools.monitoring.dashboard.trends import DAY, HOUR, Archive

MODES = tuple(Mode(order, 1.1 * order, 0.003, 0.001, 0.01, 0.02, 8.0, "in", 1e-4) for order in range(1, 25))


def milliseconds(work: Callable[[], object], repeats: int = 5) -> float:
    began = time.process_time()
    for _ in range(repeats):
        work()
    return 1e3 * (time.process_time() - began) / repeats


def estimate_of(name: str) -> Estimate:
    return Estimate(name, 100.0, "tracking", 4e6, 2e4, 8e5, 4e4, MODES, budget={"noise": 2e4})


def with_cables(count: int) -> None:
    monitor, names = Monitor(""), [f"S{number}" for number in range(count)]
    setup = {"cable": {"target_tension": 4.1e6, "group": "fan"}}
    monitor.take([wire.encode(Heartbeat(name, "filter", "s", "running", setup=setup)) for name in names], 0.0)
    frames = [[wire.topic("estimate", name), wire.encode(estimate_of(name), Envelope("r", 0)).body] for name in names]
    taking = milliseconds(lambda: monitor.take(map(wire.decode, frames), time.monotonic() + 60))
    overview = milliseconds(lambda: json.dumps(views.overview(monitor.cables())))
    scrape = milliseconds(lambda: metrics.exposition(monitor.cables()))
    print(f"{count} cables: an estimate each {taking:.0f} ms, overview {overview:.0f} ms, /metrics {scrape:.0f} ms")


def with_a_recording() -> None:
    """An hour's file, with a chunk a second as the recorder writes them."""
    now = time.time() // DAY * DAY
    with tempfile.TemporaryDirectory() as folder:
        file = RecordingFile(Path(folder), "S1")
        for second in range(HOUR):
            file.write_chunk([wire.encode(estimate_of("S1"), Envelope("r", second, time=now - HOUR + second))])
        file.finish()

        def read() -> None:
            archive = Archive(Path(folder))
            archive.read(lambda: archive.points("S1", 30 * DAY, now)[1] == 1)

        print(f"A month's trend: {milliseconds(read):.0f} ms for each hourly file")


def main() -> None:
    with_cables(200)
    with_cables(1000)
    with_a_recording()
