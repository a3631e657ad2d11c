"""One bridge through three years in headless Chromium, against the command line."""

import csv
import json
import shlex

import numpy as np
import pytest
from commands import invoke
from support.hangers import clamped_frequencies, samples, write_columns, write_hanger
from support.reports import Page
from support.workbench import workbench
from support.workbench_page import PASTE, browser_page, click_peak, download, drop, see_peaks_in_use, see_tension

pytestmark = pytest.mark.slow

TABLE = "Stay,Length (m),Mass (kg/m),Ends,Design force (kN),Length tolerance,Mass tolerance"
TITLE_AT_ONCE = "(button) => (button.click(), document.getElementById('profile-title').textContent)"
NUMBERS = ("tension", "tension_sd", "from_design", "earlier_tension", "from_earlier", "from_earlier_sd", "spread")


def write_year(folder, **records):
    """Each record is a name, and its tension in kN and its seed."""
    folder.mkdir()
    return [write_hanger(folder / f"{name}.csv", *truth) for name, truth in records.items()]


def write_table(path, *names, more=""):
    path.write_text(
        "\n".join([TABLE + more, *(f"{n.split('|')[0]},20,15,clamped,600,0,0,{n.partition('|')[2]}" for n in names)])
    )
    return path


def numbers_in(path):
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return {(row["name"], key): float(row[key]) for row in rows for key in NUMBERS if row[key]}


def answer(page, choice, date=None):
    if date:
        page.fill("#question [name=date]", date)
    page.click(f"#question [value={choice}]")


def see_survey(page, label, measured):
    page.wait_for_selector(f"#surveys [aria-pressed=true]:has-text('{label}')")
    page.wait_for_selector(f"#count:has-text('{measured} measured')")
    page.wait_for_selector('[data-download="survey.csv"]:enabled')


def type_into(field, text):
    field.fill(text)
    field.press("Enter")


def test_three_years_with_a_rename_a_repeat_and_a_correction_equal_the_command_line(tmp_path):
    first = write_year(tmp_path / "2024", N1=(600, 0), N4=(600, 2))
    second = write_year(tmp_path / "2025", N1=(600, 3), N4=(564.6, 4))
    third = write_year(tmp_path / "2026", **{"N1_2026-05-04": (600, 5), "North 4_2026-05-04": (550, 6)})
    repeat = write_hanger(tmp_path / "N1.csv", 600, 7)
    handed_in = {}
    with workbench(tmp_path) as client, browser_page() as page:
        page.goto(client.address)
        drop(page, *first, write_table(tmp_path / "cables.csv", "N1", "N4"))
        see_survey(page, "Survey 1", "2 of 2")
        type_into(page.locator("[name=bridge]"), "Mill Lane")

        drop(page, *second)  # under the same names
        page.fill("#question [name=present_date]", "2024-05-06")
        answer(page, "new", "2025-05-05")
        see_survey(page, "2025-05-05", "2 of 2")
        page.wait_for_selector("#rows tr:nth-child(2) .tag:has-text('outside')")
        type_into(page.get_by_label("Name of N4"), "North 4")
        page.wait_for_selector("#unmatched:has-text('North 4 was called N4')")
        drop(page, repeat)
        answer(page, "replace")
        page.wait_for_selector("#undo[title='Undo adding N1.csv']")
        page.reload()
        page.click("#undo")
        page.wait_for_selector("#redo:enabled")
        drop(page, repeat)
        answer(page, "add")
        page.wait_for_selector("#rows tr:nth-child(1):has-text('% apart')")

        drop(page, *third)  # with dates in their names
        assert page.input_value("#question [name=date]") == "2026-05-04"
        answer(page, "new")
        see_survey(page, "2026-05-04", "2 of 2")
        page.click('[aria-label="Open North 4"]')
        see_tension(page, 550)
        page.wait_for_selector("#spectrum-note:has-text('This is the spectrum')")
        in_use = page.locator("#peaks [checked]").count()
        click_peak(page, clamped_frequencies(550, [3, 4]).mean())  # nothing is there
        click_peak(page, clamped_frequencies(550, [4])[0])
        see_peaks_in_use(page, in_use - 1)
        assert "2024-05-06 as N4" in page.text_content("#history")

    with workbench(tmp_path, client.port), browser_page() as page:
        page.goto(client.address)
        for label in ("2024-05-06", "2025-05-05", "2026-05-04"):
            page.click(f"#surveys button:has-text('{label}')")
            see_survey(page, label, "2 of 2")
            shown = [float(text) for text in page.locator("#rows .tension .main").all_text_contents()]
            command = shlex.split(page.text_content("#command").replace("\\", "/"))
            handed_in[label[:4]] = download(page, "survey.csv", tmp_path), shown, command
        report = download(page, "survey.html", tmp_path)
        download(page, "taut-corrections.json", tmp_path / "2026")
        page.select_option("#compared", label="2024-05-06")
        page.wait_for_selector("#undo[title*=compare]")
        assert page.locator("#views button:has-text('Change')").evaluate(TITLE_AT_ONCE) == "Change since 2024-05-06"
        since_first = numbers_in(download(page, "survey.csv", tmp_path / "2024"))
        page.click("#undo")
        page.wait_for_selector("#profile-title:has-text('Change since 2025-05-05')")

    # The same three years with no workbench: a folder and a table for each.
    repeat.rename(tmp_path / "2025" / "N1_2.csv")
    (tmp_path / "2025" / "N4.csv").rename(tmp_path / "2025" / "North 4.csv")
    earlier = []
    for year, names in (("2024", ("N1", "N4")), ("2025", ("N1", "North 4|N4")), ("2026", ("N1", "North 4"))):
        table = write_table(tmp_path / "cables.csv", *names, more=",Former name")
        invoke("survey", table, tmp_path / year, "--report", tmp_path / f"{year}.html", *earlier)
        earlier = ["--earlier", tmp_path / f"{year}.csv"]
        expected = numbers_in(tmp_path / f"{year}.csv")
        downloaded, shown, command = handed_in[year]
        assert numbers_in(downloaded) == pytest.approx(expected, rel=1e-9, abs=1e-12)
        assert shown == pytest.approx(
            [value / 1e3 for (_, key), value in expected.items() if key == "tension"], abs=0.06
        )
        invoke(*command[1:], "--report", tmp_path / "again.html")
        assert (tmp_path / "again.csv").read_bytes() == downloaded.read_bytes()
    for found, true in ((numbers_in(handed_in["2025"][0]), -0.059), (since_first, 550 / 600 - 1)):
        sd = found["North 4", "from_earlier_sd"]
        assert sd < 0.006 and found["North 4", "from_earlier"] == pytest.approx(true, abs=3 * sd)
    assert report.name == "Mill-Lane-2026-05-04-survey.html"
    assert all(words in Page(report).text for words in ("2024-05-06", "Formerly N4", "Corrected by a person: North 4"))


def swipe(page, selector, start, end):
    """A finger's drag between two shares of a chart's width."""
    area = page.locator(f"{selector} .u-over")
    area.evaluate("(element) => element.scrollIntoView({ block: 'center' })")
    box, session = area.bounding_box(), page.context.new_cdp_session(page)
    for kind, share in (("touchStart", start), *(("touchMove", each) for each in np.linspace(start, end, 5)[1:])):
        point = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_on_a_phone_typing_dragging_and_pasting_do_what_they_seem_to(tmp_path):
    hum = 0.5 * samples(600).std() * np.sin(2 * np.pi * 13.6 * np.arange(len(samples(600))) / 256)
    record = write_columns(tmp_path / "S.csv", acc=samples(600) + hum)
    with workbench(tmp_path) as client, browser_page(has_touch=True) as page:
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(client.address)
        drop(page, record)
        for key, typed, shown in (
            ("length", "20,000", "20"),
            ("mass_per_length", "15", "15"),
            ("length_tolerance", "0.05", "0.05 m"),
            ("mass_tolerance", "±1,5", "1.5%"),
        ):
            type_into(page.locator(f"#form [name={key}]"), typed)
            page.wait_for_function(f"() => document.querySelector('#form [name={key}]').value === {json.dumps(shown)}")
        page.select_option("#form [name=ends]", "clamped")
        see_tension(page, 600)
        top = page.wait_for_selector("#answer:has-text('kN')").bounding_box()["y"]
        assert 0 <= top < 100 and page.evaluate("document.documentElement.scrollWidth") == 360

        page.click("[data-fitting=weight]")
        type_into(page.get_by_label("Weight from A"), "7")
        page.wait_for_selector("#fittings:has-text('once it has its mass')")
        assert "fittings" not in client.api("cable/1")["cells"]

        in_use = page.locator("#peaks [checked]").count()
        type_into(page.locator("#new-peak"), "13.6")
        page.wait_for_selector("#error:has-text('Nothing was changed: mode 3')")
        page.click("#dismiss")
        page.locator("#peaks [checked]").first.click()
        see_peaks_in_use(page, in_use - 1)
        swipe(page, "#trace", 0.1, 0.9)
        page.wait_for_function("() => Math.abs(document.getElementById('start').value - 2) < 0.3")
        see_tension(page, 600)
        page.click("#whole")
        page.wait_for_selector("#spectrum-note:has-text('from 0 to 20 s')")
        see_peaks_in_use(page, in_use - 1)
        whole = page.get_attribute("#spectrum", "data-range")
        swipe(page, "#spectrum", 0.2, 0.5)
        page.wait_for_selector(f"#spectrum:not([data-range='{whole}'])")

        page.click("#back")
        page.get_by_label("Name of S").evaluate(PASTE, "Stay\tLenght\nS\t30")
        page.wait_for_selector("#error:has-text('did you mean')")
        page.get_by_label("Name of S").evaluate(PASTE, "T\t30\t16\t700\nS\t20\t15\t620")
        answer(page, "paste")
        page.wait_for_selector('[aria-label="Open T"]')
        cells = {line["cable"]: line["cells"] for line in client.api("bridge")["lines"]}
        assert [cells["S"][key] for key in ("length", "ends", "target_tension")] == ["20 m", "clamped", "620 kN"]
