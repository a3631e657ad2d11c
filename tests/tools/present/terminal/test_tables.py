"""What the terminal shows."""

import io
from dataclasses import replace

from rich.console import Console
from taut.stream import Estimate, Heartbeat, Mode, Part
from taut.stream.messages import wire
from taut.tools.present.latest import Latest
from taut.tools.present.terminal import display
from taut.tools.present.terminal.live_table import live_table


def shown(renderable):
    console = Console(file=io.StringIO(), width=120)
    console.print(renderable)
    return console.file.getvalue()


def test_tables_show_95_percent_intervals_and_keep_names_as_text():
    cable = Estimate("[red]S1\x1b[2J", 3.0, "tracking", 235_123.0, 510.0, modes=(Mode(2, 14.5, 0.02, 0.001),))
    words = shown(display.describe(cable, {"tension": 230e3}))
    assert all(part in words for part in ("[red]S1", "235.12 ± 1.00 kN", "+2.23%", "2.00 ± 0.20 %"))
    assert "\x1b" not in words
    tower = Estimate(
        "T", 3.0, "tracking", main=Part(1.0, 0.01, 0.02, 0.001), sub=Part(0.9, 0.01, 0.1, 0.01), mass_ratio=0.01
    )
    assert all(part in shown(display.describe(tower)) for part in ("1.000 ± 0.020 Hz", "sub", "mass ratio 1 %"))
    tuning = {"tuning_error": -0.05, "optimum_frequency": 0.99, "damping_error": 0.6, "optimum_damping": 0.06}
    assert "tuned -5.0% from 0.99 Hz, damping +60% from 6 %" in shown(display.describe(replace(tower, details=tuning)))


def test_a_stale_value_never_looks_live():
    latest = Latest("there")
    for name in ("S1", "S2"):
        latest.take(wire.encode(Estimate(name, 1.0, "tracking", 2e5, 1e3, final=name == "S2")), now=0.0)
    assert "STALE" not in shown(live_table(latest, 1.0, 40))
    first, second = shown(live_table(latest, 9.0, 40)).splitlines()[1:3]
    assert "STALE 9 s: the filter is silent" in first
    assert "tracking" not in first
    assert "STALE" not in second
    latest.take(wire.encode(Heartbeat("S1", "filter", "s", "running", lag=30.0)), now=0.5)
    assert latest.entries["S1"].staleness(1.0) == "STALE: the filter is 30 s behind"
