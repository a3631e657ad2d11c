"""`taut analyze --report` and `taut survey`, on simulated records with known tensions."""

import hashlib
import json
import re
from itertools import pairwise

import numpy as np
import pytest
import tomlkit
from commands import invoke
from hypothesis import given
from hypothesis import strategies as st
from support.browsers import chromium
from support.reports import Page, hanger
from taut.config import UserError, load_setup, parse_setup
from taut.daq.simulator import simulate
from taut.stream.messages.estimate import Notice
from taut.tools.cli.commands.init import presets
from taut.tools.present.notices import for_client
from taut.tools.present.plot_data import spectrum, without_spikes
from taut.tools.present.report.svg import Chart, span_of, ticks

HOSTILE = "=<img src=x onerror=alert(1)>{{7*7}}"


def taut(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def write_record(path, setup, seconds):
    run = simulate(setup, seconds)
    table = np.column_stack([np.arange(len(run.data)) / run.rate, run.data])
    np.savetxt(path, table, "%.9g", ",", header=",".join(["t", *setup.channel_names]), comments="")


def analyse(folder, tables, seconds, *options):
    (folder / "setup.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    write_record(folder / "record.csv", load_setup(folder / "setup.toml"), seconds)
    out = taut(
        "analyze", folder / "setup.toml", folder / "record.csv", "--json", "--report", folder / "r.html", *options
    )
    return json.loads(out), Page(folder / "r.html")


def test_a_report_holds_the_result_its_grounds_and_the_hash(tmp_path):
    tables = hanger(600, name=HOSTILE, note=HOSTILE, target_tension="640 kN", length_tolerance=0.005)
    result, page = analyse(tmp_path, tables, 30, "--unit", "tf")
    value, half = map(float, re.search(r"Tension([\d.]+) ± ([\d.]+) tf", page.text).groups())
    assert (value, half) == pytest.approx(
        (result["tension"] / 9806.65, 1.96 * result["tension_sd"] / 9806.65), abs=0.05
    )
    assert abs(value - 600 / 9.80665) < half
    assert float(re.search(r"From target−([\d.]+)%", page.text)[1]) == pytest.approx(6.25, abs=0.6)
    assert float(re.search(r"Tolerance of the length± ([\d.]+) tf", page.text)[1]) == pytest.approx(
        0.0196 * value, abs=0.1
    )
    assert "No tolerance was given for the mass, so a usual one is assumed" in page.text
    assert page.orders == [mode["order"] for mode in result["modes"]] and len(page.orders) >= 8
    residuals = [mode["residual"] for mode in result["modes"] if mode["residual"] is not None]
    assert all(f"{abs(residual):.3%}" in page.text for residual in residuals)
    assert [tag for tag, _ in page.tags].count("circle") == len(residuals)
    assert hashlib.sha256((tmp_path / "record.csv").read_bytes()).hexdigest() in page.text
    assert page.text.count(HOSTILE) == 3 and "Convergence" in page.text

    before = (tmp_path / "record.csv").read_bytes()
    with pytest.raises(UserError, match="one of the inputs"):
        taut("analyze", tmp_path / "setup.toml", tmp_path / "record.csv", "--report", tmp_path / "record.csv")
    assert (tmp_path / "record.csv").read_bytes() == before


@pytest.mark.parametrize("seconds", [0.1, 15])
def test_a_report_on_noise_says_that_it_cannot_tell(tmp_path, seconds):
    tables = hanger(600)
    tables["simulator"]["load"] = []
    result, page = analyse(tmp_path, tables, seconds)
    assert "The tension cannot be determined" in page.text and page.orders == []
    assert all(for_client(Notice(**warning)) in page.text for warning in result["warnings"])


def test_a_structure_is_reported_with_its_decay(tmp_path):
    result, page = analyse(tmp_path, tomlkit.parse(presets()["damper"]), 25)
    shown = float(re.search(r"Main structure([\d.]+) ±", page.text)[1])
    assert shown == pytest.approx(result["main"]["frequency"], rel=1e-3)
    paths = [keys["d"] for _, keys in page.tags if keys.get("class") in ("line measured", "line thin")]
    measured, fitted = (np.array(re.findall(r"([\d.]+),([-\d.]+)", path), dtype=float).T for path in paths[:2])
    assert np.std(np.interp(fitted[0], *measured) - fitted[1]) < 0.2 * np.std(fitted[1])


def test_spikes_do_not_bury_the_spectrum():
    setup = parse_setup(hanger(600))
    clean = simulate(setup, 30).data
    spiked = clean.copy()
    spiked[1000::1500] += 200 * clean.std()
    truth, raw, screened = (
        np.median(spectrum(samples[:, 0], 256.0, ())[1])
        for samples in (clean, spiked, without_spikes(spiked, setup, 256.0))
    )
    assert raw > 10 * truth and screened < 1.5 * truth


@given(st.lists(st.floats(-1e9, 1e9).map(lambda value: round(value, 6)), max_size=4))
def test_ticks_are_distinct_and_say_where_they_are(values):
    low, high = span_of(values)
    marks = ticks((low, high))
    assert 2 <= len(set(marks.values())) == len(marks) <= 8
    assert all(abs(float(label) - value) <= 1e-3 * (high - low) for value, label in marks.items())


@pytest.mark.slow
def test_a_report_fits_a_phone(tmp_path):
    analyse(tmp_path, hanger(600, diameter="60 mm"), 30)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.goto((tmp_path / "r.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 390


@pytest.mark.slow
def test_a_chart_s_labels_are_whole_and_apart():
    chart = Chart((0, 25), (0, 1), ("", ""), (450, 170), x_ticks={0: "Jan 2026", 25: "Apr 2026"})
    chart.flags([(order, str(order)) for order in range(1, 25)])
    edges = "labels => labels.map(label => label.getBBox()).map(box => [box.x, box.x + box.width])"
    with chromium() as browser:
        page = browser.new_page()
        page.set_content(f"<style>text {{ font: bold 11px sans-serif; }}</style>{chart.__html__()}")
        assert all(left >= 0 and right <= 450 for left, right in page.eval_on_selector_all(".tick", edges))
        orders = page.eval_on_selector_all(".order", edges)
    assert len(orders) > 12 and all(after[0] - before[1] > 3 for before, after in pairwise(orders))
