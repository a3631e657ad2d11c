"""What is said beside an interval, and what is shown in place of a tension."""

import json
import math
import time
from dataclasses import replace

import numpy as np
import pytest
import tomlkit
from commands import invoke
from rich.console import Console
from support.reports import Page, hanger
from taut.config.schema.alarms import Alarms
from taut.config.schema.recording import Recording
from taut.filter import Estimator
from taut.filter.alarms.rules import DropWatch, TensionReading
from taut.stream import Block, Estimate, Heartbeat, Mode, Notice, Peak, Rival, from_map, open_recording, to_map
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope
from taut.stream.messages.remedies import advised
from taut.stream.recording.writer import CableWriter
from taut.stream.store.summary import Summary
from taut.tools.monitoring.dashboard.monitor import Monitor
from taut.tools.monitoring.dashboard.views import detail
from taut.tools.present.latest import Latest
from taut.tools.present.plot_data import leading_mode
from taut.tools.present.terminal.live_table import live_table, log_lines
from taut.tools.present.wording import CAUSES, assumed_note, narrowing

REFUSAL = Estimate(
    "H", 9.0, "searching", warnings=(Notice("ambiguous", "Give `tension_guess`."),), final=True,
    peaks=(Peak(5.0123), Peak(7.7), Peak(10.1)),
    rivals=(Rival(601234.0, 0.62, (1, None, 2)), Rival(150321.0, 0.3, (2, 3, 4))),
)  # fmt: skip


def reading(tension=1e6, name="H", **shares):
    budget = {cause: share * tension for cause, share in ({"noise": 0.001} | shares).items()}
    return Estimate(name, 9.0, "tracking", tension, math.hypot(*budget.values()), budget=budget)


def analyzed(tmp_path, monkeypatch, result, **cable):
    """The terminal's words and the report's, for a record that ends in this result."""
    monkeypatch.setattr(Estimator, "finish", lambda _: result)
    (tmp_path / "s.toml").write_text(tomlkit.dumps(hanger(600, **cable)))
    samples = np.column_stack([np.arange(512) / 256, np.random.default_rng(0).normal(size=512)])
    np.savetxt(tmp_path / "r.csv", samples, delimiter=",", header="t,acc", comments="")
    printed = invoke("analyze", tmp_path / "s.toml", tmp_path / "r.csv", "--report", tmp_path / "r.html").stdout
    return " ".join(printed.split()), Page(tmp_path / "r.html").text


@pytest.mark.parametrize(
    ("assumed", "words"),
    [(("length", "mass"), "of length and of mass."), (("mass",), "of mass."), ((), None)],
)
def test_an_interval_says_which_tolerances_it_assumes(tmp_path, monkeypatch, assumed, words):
    result = replace(reading(length=0.004, mass=0.02), assumed=assumed)
    printed, page = analyzed(tmp_path, monkeypatch, result)
    for shown in (printed, page):
        assert f"an assumed tolerance {words}" in shown if words else "an assumed tolerance" not in shown
    assert ("Tolerance of the mass per length (assumed)" in page) == bool(assumed)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (reading(ends=0.025, mass=0.02), "state how the ends are held"),
        (reading(ends=0.025, calibration=0.01), "calibrate again"),
        (reading(ends=0.01, mass=0.02), "find the mass per length more closely"),
        (replace(reading(ends=0.01, mass=0.02), assumed=("mass",)), "state how well the mass is known"),
        (reading(), "record for longer"),
    ],
)
def test_one_sentence_says_what_would_narrow_the_interval_most(tmp_path, monkeypatch, result, words):
    printed, page = analyzed(tmp_path, monkeypatch, advised(result))
    advice = json.loads(invoke("analyze", tmp_path / "s.toml", tmp_path / "r.csv", "--json").stdout)["advice"]
    assert words in advice and advice.count(".") == 1 and advice in printed and advice in page


def test_every_cause_has_a_remedy_of_its_own():
    assert len({narrowing(reading(**{cause: 0.1})) for cause in CAUSES}) == len(CAUSES)


def test_live_tables_and_logs_say_so_too():
    latest, console = Latest(""), Console(width=200, record=True)
    assuming = replace(reading(name="A", length=0.01, mass=0.02), assumed=("length", "mass"))
    for estimate in (assuming, reading(name="B", length=0.01, mass=0.02), REFUSAL):
        latest.take(wire.encode(estimate), 0.0)
    console.print(live_table(latest, 0.0, 40))
    shown = console.export_text()
    assert "for the cables that state none" in shown and "To narrow 1 of the 2 intervals most" in shown
    assert ["length and mass assumed" in line.plain for line in log_lines(latest, 0.0)] == [True, False, False]
    assert assumed_note([REFUSAL, None]) == "" == narrowing(REFUSAL, None)


def test_a_quiet_value_is_shown_with_its_age():
    quiet = replace(reading(), warnings=(Notice("quiet", "It is quiet."),), details={"age": 42.0})
    latest, console, monitor = Latest(""), Console(width=200, record=True), Monitor("")
    for estimate in (quiet, reading(name="other")):  # one cable in full, and then a row for each
        latest.take(wire.encode(estimate), 0.0)
        console.print(live_table(latest, 0.0, 40))
        assert console.export_text().count("last seen 42 s ago") == 1
    assert "last seen 42 s ago" in next(iter(log_lines(latest, 0.0))).plain
    monitor.take([wire.encode(quiet)], time.monotonic())
    shown = detail(monitor.cables()[0], [])
    assert shown["state"] == "quiet" and 42 <= shown["age"] < 44


def test_the_headline_damping_is_the_lowest_mode_s_however_unsure_it_looks():
    modes = (Mode(1, 1.0), Mode(3, 3.0, 0.0001, 0.000001), Mode(2, 2.0, 0.01, 0.008))
    estimate = replace(reading(), modes=modes)
    assert leading_mode(estimate).order == Summary.of(estimate, 1.0).mode == 2


def test_a_report_words_each_end(tmp_path, monkeypatch):
    _, page = analyzed(tmp_path, monkeypatch, reading(), ends=["pinned", "unknown"], length_tolerance=0)
    assert "at position 0, is pinned" in page and "The far end is unknown" in page and "soft anchor" in page
    assert "20 m (exact)" in page and "15 kg/m (standard uncertainty 2%, assumed)" in page


@pytest.mark.slow
def test_a_report_lists_the_fittings_and_explains_the_new_causes(tmp_path, monkeypatch):
    _, page = analyzed(tmp_path, monkeypatch, reading())
    assert "none were assumed" in page and "unstated ring, spacer or weight" in page
    _, page = analyzed(tmp_path, monkeypatch, reading(model=0.01, fittings=0.02), spacer=[{"position": 10}])
    assert "no others: spacer at 10 m" in page and "none were assumed" not in page
    assert "scatter about the model" in page and "which twin cable" in page


def test_the_dashboard_is_given_the_fittings_that_can_be_read():
    monitor = Monitor("")
    cable = {"weight": [{"position": 9, "mass": 4}, 7, {"mass": "x"}], "support": [{"position": 2}], "spacer": 3}
    cable["ends"] = ["pinned", "clamped"]
    for message in (Heartbeat("H", "filter", "s", "running", setup={"cable": cable}), reading()):
        monitor.take([wire.encode(message)], 0.0)
    shown = detail(monitor.cables()[0], [])
    assert shown["fittings"] == ["support of unknown stiffness at 2 m", "weight of 4 kg at 9 m"]
    assert shown["ends"] == "pinned and clamped" and "record for longer" in shown["advice"]


@pytest.mark.parametrize("one_record", [True, False])
@pytest.mark.parametrize("cause", ["model", "fittings", "ends", "damper", "length", "mass"])
def test_an_error_that_lasts_cancels_in_a_change(cause, one_record):
    before, after = (TensionReading.of(reading(tension, **{cause: 0.05}), one_record) for tension in (1e6, 0.97e6))
    assert math.sqrt(after.own) == pytest.approx(0.001)  # a survey's repeat_sd
    assert after.change_since(before) == pytest.approx((-0.03, 0.97 * 0.001 * math.sqrt(2)), rel=1e-3)
    watch = DropWatch(Alarms(drop=0.02), z=2.0)
    watch.check(before, 1.0, False)
    check = watch.check(after, 0.1, False)
    assert check.excess > 5 * check.sd


def test_a_tolerance_that_is_assumed_only_now_leaves_a_change_as_sharp():
    before = TensionReading.of(reading(), False)
    after = TensionReading.of(replace(reading(0.99e6, mass=0.02), assumed=("mass",)), False)
    assert after.change_since(before) == pytest.approx((-0.01, 0.99 * 0.001 * math.sqrt(2)), rel=1e-3)


def test_a_refusal_shows_the_peaks_the_rivals_and_what_would_decide(tmp_path, monkeypatch):
    printed, page = analyzed(tmp_path, monkeypatch, REFUSAL)
    assert "A 601 kN 62% B 150 kN 30%" in printed and "5.0123 Hz 1 2 7.7000 Hz - 3" in printed
    assert "A601 kN62%" in page and "7.7000–3" in page
    assert all("are not results" in shown for shown in (printed, page))
    assert "tension_guess" in printed and "A rough value of the tension" in page
    printed, page = analyzed(tmp_path, monkeypatch, replace(REFUSAL, rivals=()))
    assert all("5.0123" in shown and "are not results" not in shown for shown in (printed, page))


def test_the_most_peaks_and_rivals_survive_json_the_wire_and_a_recording(tmp_path):
    orders = tuple(order if order % 3 else None for order in range(1, 65))
    peaks = tuple(Peak(1.5 * at, order) for at, order in enumerate(orders, 1))
    largest = replace(REFUSAL, peaks=peaks, rivals=(Rival(1e5, 0.2, orders),) * 4)
    assert from_map(Estimate, json.loads(json.dumps(to_map(largest)))) == largest
    label = Envelope("r", 0)
    body = wire.head_of(largest, label) + wire.tail_of(largest.modes)  # as the filter sends it
    assert wire.decode([wire.topic("estimate", "H"), body]).message == largest
    writer = CableWriter("H", Recording(folder=tmp_path))
    writer.store(wire.encode(Block("H", "r", 0, 256.0, ("acc",), np.zeros((16, 1), np.float32)), Envelope("r")))
    writer.store(wire.decode_stored(body))
    writer.close()
    assert list(open_recording(tmp_path).estimates()) == [largest]
