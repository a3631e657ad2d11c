"""The page in headless Chromium."""

import os
import re
import signal
import sys

import pytest
import tomlkit
from processes import Node, wait_until
from support.browsers import BLUE_PIXELS, open_page, see, text_of
from support.fake_bridge import Bridge, Client, dashboard
from support.recipients import webhook
from taut.stream.messages.packets import Alarm
from taut.stream.recording.trends import read_events
from taut.tools.cli.commands.init import presets

pytestmark = pytest.mark.slow

HOSTILE = '<img src=x onerror="window.ran=1">#?&%'


def is_struck(page, selector):
    return page.evaluate("s => getComputedStyle(document.querySelector(s)).textDecorationLine", selector) != "none"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the DAQ is halted with SIGSTOP")
def test_the_demo_shows_values_raises_and_clears_an_alarm_and_goes_stale(owned, tmp_path):
    setup = tomlkit.parse(presets()["paper-cable"])
    setup["cable"]["target_tension"] = "24 tf"
    setup["alarms"] = {"off_target": 0.05, "hold": 0.5, "no_data": 3}
    # Jacked up and down with ever longer rests, so that a slow browser sees each level and a slow node confirms it.
    changes = [{"at": n * (n + 3), "over": 1, "to": f"{27 if n % 2 else 24} tf"} for n in range(1, 30)]
    setup["simulator"]["change"] = changes
    hook, setup["notify"] = owned(webhook()), {"addresses": "notify.txt"}
    (tmp_path / "notify.txt").write_text(hook.url)
    (tmp_path / "jacked.toml").write_text(tomlkit.dumps(setup), encoding="utf-8")
    with open_page() as page, Node("demo", "jacked.toml", "--out", "kept", folder=tmp_path) as demo:
        client, daq = Client(demo), int(demo.expect(r"started daq \S+ \(pid (\d+)\)")[1])
        demo.expect("tracking")
        wait_until(client.is_up)
        page.goto(client.address)
        see(page, ".figure:first-child", r"^Tension23[3-7]\.\d+ ± [\d.]+ kN")  # 24 tf
        see(page, ".banner.alarm", r"Alarm: Off target.*\d\.\d% over its target")
        see(page, "#events", "Cleared: Tension")
        wait_until(lambda: "Off target" not in text_of(page, "#banners"))
        for chart in ("trend-main", "trend-ei", "spectrum", "passed"):
            wait_until(lambda: page.locator(f"#{chart} canvas").evaluate(BLUE_PIXELS) > 30, chart)  # noqa: B023
        page.select_option("#unit", "tf")
        page.reload()
        see(page, ".figure:first-child", r"^Tension2[3-7]\.\d+ ± [\d.]+ tf")
        wait_until(lambda: not is_struck(page, ".figure .main"))

        os.kill(daq, signal.SIGSTOP)
        try:
            see(page, "#banners", "Not live.*The DAQ is silent.*Alarm: No data")
            assert text_of(page, "#state") == "Stale" and is_struck(page, ".figure .main")
            assert client.ask("/health").status == 503
        finally:
            os.kill(daq, signal.SIGCONT)
        see(page, "#state", "Live")
        see(page, "#events", "Cleared: Samples are coming again")
        page.click("#to-history")
        see(page, "#alarm-log", "No dataAlarm.*Off targetAlarm")
        assert demo.stop() == 0
        assert hook.received == [] and not (tmp_path / "kept" / "alarms.sqlite").exists()
        see(page, "#offline", "Not live")
    recorded = {(event.code, event.detail.get("kind")) for _, event in read_events(tmp_path / "kept", "paper-cable")}
    assert {(code, kind) for code in ("alarm", "alarm-cleared") for kind in ("off-target", "no-data")} <= recorded


def test_two_hundred_cables_with_users_text_survive_a_restart_of_the_server(tmp_path):
    cables = {f"S{n}": {"tension": 1e6 + 100 * n, "target_tension": 1e6, "group": f"G{n // 50}"} for n in range(199)}
    cables[HOSTILE] = {"tension": 0.9e6, "target_tension": 1e6, "group": HOSTILE, "note": HOSTILE}
    alarms = {HOSTILE: (Alarm("off-target", "alarm", HOSTILE, 1.0),)}
    with open_page() as page, Bridge(cables, alarms) as bridge:
        with dashboard(bridge.filter.endpoint, tmp_path, "--token-file", "token") as client:
            page.goto(f"{client.address}?token=wrong#/cable/S7")
            see(page, "[role=alert]", "token in that link is wrong")
            page.fill("[name=token]", "wröng")
            page.click("button")
            see(page, "[role=alert]", "That is not the token")
            assert page.url == f"{client.address}#/cable/S7"
            page.fill("[name=token]", (tmp_path / "token").read_text().strip())
            with page.expect_event("load"):
                page.click("button")
            see(page, ".figure:first-child", r"^Tension1000\.7")
            page.goto(f"{client.address}#/cable/S777")
            see(page, "#missing", "no such cable")
            page.click(".back")
            see(page, ".tile.live", "^200Live")
            assert page.locator("#rows tr").count() == page.locator("#profile a").count() == 200
            page.fill("#search", "s198")
            see(page, "#rows", r"^S198G31019\.8 ± 9\.81000\+2\.0%\+0\.2%Live")
            page.fill("#search", "")
            page.click("th.off button")
            assert text_of(page, "#rows tr:first-child .name") == HOSTILE
            page.click(".tile.alarm")
            see(page, "#count", "1 of 200")
            page.click("#rows a")
            for selector in ("#name", "#about", "#note", ".banner.alarm"):
                see(page, selector, re.escape(HOSTILE))
        see(page, "#offline", "Not live")
        assert is_struck(page, ".figure .main")
        bridge.tensions[HOSTILE] = 0.8e6
        with dashboard(bridge.filter.endpoint, tmp_path, "--token-file", "token", port=client.port):
            see(page, ".figure:first-child", r"^Tension800\.0")
            wait_until(lambda: not is_struck(page, ".figure .main"))
        assert page.evaluate("window.ran") is None and page.locator("main img").count() == 0
