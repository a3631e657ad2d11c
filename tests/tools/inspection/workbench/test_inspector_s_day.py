"""The workbench in headless Chromium, against the command line."""

import json
import re
import shlex

import numpy as np
import pytest
from commands import invoke
from support.hangers import AS_OPTIONS, clamped_frequencies, samples, write_columns, write_hanger
from support.reports import Page
from support.workbench import workbench
from support.workbench_page import (
    PASTE,
    browser_page,
    cells_of,
    click_peak,
    download,
    drop,
    see_peaks_in_use,
    see_tension,
)

pytestmark = pytest.mark.slow

HOSTILE = '=<img src=x onerror="window.ran=1">'


@pytest.fixture
def page():
    with browser_page() as page:
        yield page


def test_a_bridge_is_dropped_filled_in_corrected_reloaded_and_handed_in(page, tmp_path):
    records = [write_hanger(tmp_path / f"H{n}.csv", kn, seed) for n, kn, seed in ((1, 600, 0), (2, 500, 1))]
    # With its odd modes cut out, the third hanger's even ones pass for modes 1, 2, 3 of four times the tension.
    lines = np.fft.rfft(samples(600, 2).astype(float))
    hertz = np.fft.rfftfreq(len(samples(600, 2)), 1 / 256)
    odd = np.abs(hertz[:, None] - clamped_frequencies(600, range(1, 25, 2))).min(axis=1) < 2.5
    lines[odd] = np.median(np.abs(lines)) * np.random.default_rng(0).normal(size=(odd.sum(), 2)) @ [0.85, 0.85j]
    records.append(write_columns(tmp_path / "H3.csv", acc=np.fft.irfft(lines)))
    with workbench(tmp_path) as client:
        page.goto(client.address)
        drop(page, *records)
        page.wait_for_selector('[aria-label="Open H3"]')
        page.get_by_label("Free length (m) of H1").click()
        for typed in ("20", "Tab", "15", "Tab", "c", "Tab", "600", "Tab"):
            (page.keyboard.press if typed == "Tab" else page.keyboard.type)(typed)
        page.get_by_label("Free length (m) of H2").evaluate(PASTE, "20,0\t15\tclamped\t520\n20\t15\tclamped\t600\n")
        page.click("#question [value=paste]")
        page.wait_for_selector("#rows tr:nth-child(3) .tension .half")
        page.fill("[name=inspector]", HOSTILE)
        page.click('[aria-label="Open H3"]')
        see_tension(page, 4 * 600, within=0.1)
        page.click('[data-factor="2"]')
        see_tension(page, 600)
        in_use = page.locator("#peaks [checked]").count()
        page.wait_for_selector("#spectrum-note:has-text('This is the spectrum')")
        for left in (in_use - 1, in_use):
            click_peak(page, clamped_frequencies(600, [4])[0])
            see_peaks_in_use(page, left)
        page.click("#undo")
        see_peaks_in_use(page, in_use - 1)
        page.reload()
        see_tension(page, 600)
        assert page.text_content("#stamps") == "Corrected by a person"
        shown = float(page.text_content(".figure .main"))
    with workbench(tmp_path, client.port):
        page.goto(client.address)
        page.select_option("#unit", "tf")
        page.wait_for_selector("#headings:has-text('Tension (tf)')")
        handed_in, report = (download(page, name, tmp_path) for name in ("survey.xlsx", "survey.html"))
        download(page, "taut-corrections.json", tmp_path)
        command = shlex.split(page.text_content("#command").replace("\\", "/"))

    invoke(*command[1:], "--xlsx", tmp_path / "own.xlsx", "--report", tmp_path / "own.html")
    sheets = cells_of(handed_in)
    assert sheets == cells_of(tmp_path / "own.xlsx")
    rows = {row[0]: row for row in sheets["Survey"]}
    assert [9.80665 * rows[name][1] for name in ("H1", "H2", "H3")] == pytest.approx([600, 500, 600], rel=0.01)
    assert 9.80665 * rows["H2"][3] == pytest.approx(520) and rows["Inspector"][1] == HOSTILE
    assert ["Corrected by a person" in rows[name][-1] for name in ("H1", "H3")] == [False, True]
    assert "Corrected by a person: H3" in Page(report).text
    alone = json.loads(invoke("analyze", records[2], *AS_OPTIONS, "--json").stdout)
    assert alone["tension"] / 9806.65 == pytest.approx(rows["H3"][1], rel=1e-12)
    assert alone["tension"] / 1e3 == pytest.approx(shown, abs=0.5) and alone["warnings"][0]["code"] == "corrected"


def test_one_record_at_a_phone_s_width_by_keyboard(page, tmp_path):
    both = np.concatenate([samples(600), samples(500, 1)])
    record = write_columns(tmp_path / "S.csv", north=np.random.default_rng(0).normal(size=len(both)), south=both)
    page.set_viewport_size({"width": 360, "height": 740})

    def enter(selector, *keys):
        page.wait_for_selector(selector).focus()
        for key in keys:
            (page.keyboard.press if re.fullmatch("[A-Z][A-Za-z+]+", key) else page.keyboard.type)(key)

    with workbench(tmp_path) as client:
        page.goto(client.address)
        drop(page, record)
        enter('[aria-label="Use only south"]', "Enter")
        page.wait_for_selector("#record-note:has-text('40 s at 256 Hz')")  # before anything is known of the cable
        assert page.evaluate("document.activeElement.ariaLabel") == "Use only south"
        enter("#form [name=length]", "20", "Tab", "10 mm", "Tab", "15", "Tab", "Tab", "c")
        page.wait_for_selector("#banners:has-text('more than one tension')")
        enter("#end", "20", "Enter")
        see_tension(page, 600)
        page.wait_for_selector("#spectrum-note:has-text('from 0 to 20 s')")
        in_use = page.locator("#peaks [checked]").count()
        enter("#peaks [checked]", "Space")
        see_peaks_in_use(page, in_use - 1)
        assert page.evaluate("document.activeElement.type") == "checkbox"
        enter("[data-fitting=weight]", "Enter", "7", "Tab", "0.1", "Tab")
        page.wait_for_selector("#sketch text:has-text('weight: 7 m')")
        page.wait_for_selector("#budget:has-text('Tolerance of the length')")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        enter(".back", "Enter")
        page.wait_for_selector("#rows .tag.stamp")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
