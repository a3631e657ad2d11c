"""Types and lift-offs in headless Chromium, against the truth and the command line."""

import pytest
from commands import invoke
from support.stays import KN, stay_table
from support.workbench import workbench
from support.workbench_page import browser_page, download, drop, see_tension
from taut.config import load_setup

pytestmark = pytest.mark.slow


def type_into(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(label, exact=True).press("Tab")


def test_lift_offs_are_typed_mended_carried_over_and_downloaded(tmp_path):
    (table := tmp_path / "cables.csv").write_text(stay_table({"S1": "2600 ± 20"}), encoding="utf-8")
    with workbench(tmp_path) as client, browser_page() as page:
        page.goto(client.address)
        drop(page, table)
        page.wait_for_selector("#types:has-text('with a lift-off on S1. One more lift-off')")
        type_into(page, "Known force (kN) of S4", "3.6")
        page.wait_for_selector("#mistakes:has-text('S4: the known tension is 3.6 kN')")
        assert client.settled()["cables"][1]["tension"] == pytest.approx(1e3 * KN["S2"], 0.02)
        type_into(page, "Known force (kN) of S4", "3600 ± 30")
        type_into(page, "Mass (kg/m) of S5", "30")
        page.wait_for_selector("#mistakes:has-text('both of type')")
        assert all(cable["tension"] for cable in client.settled()["cables"])
        type_into(page, "Mass (kg/m) of S5", "60")
        page.wait_for_selector("#types:has-text('5 cables were fitted together, with lift-offs on S1 and S4')")
        assert page.locator("#rows .stamp").all_inner_texts() == ["Jack", "Jack"] and not page.inner_text("#mistakes")
        assert client.settled()["lines"][3]["cells"]["known_force_tolerance"] == "30 kN"
        assert page.evaluate("(box => box.scrollWidth <= box.clientWidth)(document.querySelector('.sheet').parentNode)")
        assert load_setup(download(page, "setup.toml", tmp_path), "S2").cable.calibrations[0].of_type

        client.api("settle", {"date": "2025-05-05"})
        client.api("start_survey", {"date": "2026-05-04"})
        client.api("paste", {"text": stay_table(load=0.95, S1={"Name": "North", "Former name": "S1"})})
        cables = client.settled()["cables"]
        assert [cable["tension"] / 950 for cable in cables] == pytest.approx(list(KN.values()), 0.02)
        assert [cable["change"] for cable in cables] == pytest.approx([-0.05] * 5, abs=0.006)
        page.goto(f"{client.address}#/survey/2")
        page.wait_for_selector("#history-note:has-text('A dagger marks')")
        handed_in = download(page, "survey.csv", tmp_path)
        page.click("[aria-label='Open S2']")
        see_tension(page, cables[1]["tension"] / 1e3, 0.001)
        page.click("[data-fitting=spacer]")
        type_into(page, "Spacer from A (m)", "20")
        type_into(page, "Other cable's length, if no twin (m)", "50")
        type_into(page, "Spacer along the other cable (m)", "18")
        page.wait_for_selector("#link:has-text('Saved')")
        page.reload()
        assert page.get_by_label("Spacer along the other cable (m)").input_value() == "18"
        line = client.api("bridge")["lines"][1]
        assert line["cells"]["fittings"] == "spacer at 20 m to a cable of 50 m at 18 m"
        client.api("edit", [{"id": line["id"], "cells": {"fittings": ""}}])
    assert invoke("survey", tmp_path / "work", "--report", tmp_path / "again.html").exit_code == 0
    assert (tmp_path / "again.csv").read_bytes() == handed_in.read_bytes()


def test_a_large_type_is_fitted_in_the_background_and_a_mended_length_is_worked_out_again(tmp_path):
    def table(known, load, **changes):
        headings, *lines = stay_table(known, load, **changes).splitlines()
        others = stay_table(None, load).splitlines()[1:]
        return "\n".join([headings, *lines, *(side + line for side in "EW" for line in others)])

    with workbench(tmp_path) as client:
        client.api("paste", {"text": table({"S4": 3600}, 1.0, S4={"Length (m)": 104})})
        client.api("settle", {"date": "2025-05-05"})
        client.api("start_survey", {"date": "2026-05-04"})
        client.api("paste", {"text": table(None, 0.95)})
        bridge = client.settled()
        assert "earlier lift-off not used" in bridge["cables"][3]["labels"] and bridge["cables"][14]["basis"] == "type"
        client.api("describe_alike", bridge["lines"][3]["id"])
        last = client.settled()["cables"][14]
        assert last["basis"] == "calibrated" and last["tension"] == pytest.approx(950 * KN["S5"], 0.015)
        assert client.api(f"cable/{bridge['lines'][14]['id']}")["tension"] == last["tension"]
        assert client.api("bridge", survey=1)["cables"][14]["tension"] == last["history"][0]["tension"]


def test_the_table_fits_a_laptop_and_its_buttons_stay_in_a_narrower_window(tmp_path):
    designs = {name: {"Design (kN)": kn} for name, kn in KN.items()}
    with workbench(tmp_path) as client, browser_page() as page:
        client.api("paste", {"text": stay_table(**designs)})
        client.api("settle", {"date": "2025-05-05"})
        client.api("start_survey", {"date": "2026-05-04"})
        client.api("paste", {"text": stay_table(load=0.95, **designs)})
        client.settled()
        page.goto(f"{client.address}#/survey/2")
        page.wait_for_selector("#rows:has-text('borderline'):has-text('own')")
        page.set_viewport_size({"width": 1260, "height": 900})  # 1280 less a scroll bar
        assert page.evaluate("(box => box.scrollWidth <= box.clientWidth)(document.querySelector('.sheet').parentNode)")
        page.set_viewport_size({"width": 1000, "height": 900})
        box = page.get_by_label("Remove S1").bounding_box()
        assert box["x"] + box["width"] < 1000
