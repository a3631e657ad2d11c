"""What an owner does in a real browser, at a site that is fed by files."""

import csv
import json
import time
from contextlib import closing

import pytest
from benchmarks.monitoring.years import simulate
from processes import free_endpoint, wait_until
from support.browsers import BLUE_PIXELS, PHONE, open_page, see, swipe, text_of
from support.fake_bridge import Bridge, dashboard
from taut.config import load_setup
from taut.stream.messages.packets import Alarm
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.health import WriterNote
from taut.stream.store.summary import Summary
from taut.stream.store.trends import DAY, TrendStore
from taut.tools.monitoring.notify.alarm_state import Book
from taut.tools.monitoring.notify.site import Site

pytestmark = pytest.mark.slow

NOTE = 'was 3,050 kN, `then` 3050 kN <img src=x onerror="window.ran=1">'
LOW = "S1", "tension-low", ""
LOW_WORDS = "Tension 2901 kN is below the limit of 3000 kN."


@pytest.fixture
def book(tmp_path):
    with closing(Book(tmp_path, [])) as book:
        yield book


@pytest.fixture
def client(owned, tmp_path, book):
    return owned(dashboard(free_endpoint(), tmp_path, "--recordings", tmp_path))


def change(book, *entry, **numbers):
    book.add(*entry, **numbers)
    assert book.save()


def notes(folder):
    with AlarmLog(folder) as log:
        return [(entry.name, entry.message) for entry in log.entries() if entry.action == "acknowledged"]


def collected(folder, times, tensions, temperatures=None):
    """Store the points of S1 as `collect --once` leaves them."""
    with TrendStore(folder, create=True) as store, store.writing():
        cable = store.add_cable("S1")
        for at, (when, tension) in enumerate(zip(times, tensions, strict=True)):
            celsius = None if temperatures is None else temperatures[at]
            store.put(cable, int(when), Summary(600, 600, tension, 1e4, temperature=celsius))
        store.refresh_days(cable, times[0], times[-1])
        WriterNote(time.time(), 1, has_stopped=True, is_collected=True).write(store)


def test_a_collected_site_shows_its_cables_alarms_and_latest_values(client, book, tmp_path, write_setup):
    hours = [time.time() - 3600 * hour for hour in range(200, 0, -1)]
    collected(tmp_path, hours, 199 * [3300e3] + [2901e3])
    Site.of("Mill Lane", [load_setup(write_setup(name)) for name in ("S1", "S2")]).note_in(book)
    change(book, LOW, "alarm", LOW_WORDS, value=2901e3, limit=3000e3)
    with open_page() as page:
        page.goto(f"{client.address}#/cables")
        see(page, "#tiles", "^2Cables1Up to date1Not up to date1In alarm")
        see(page, "#rows", r"^S12901 ± 20.*Last file.*Tension low.*S2.*No file yet")
        assert json.loads(client.ask("/health").text)["alarmed"] == ["S1"] and client.ask("/health").status == 200
        page.click("#rows a")
        page.get_by_role("button", name="Day", exact=True).click()
        wait_until(lambda: page.locator("#trend-main canvas").evaluate(BLUE_PIXELS) > 30)
        assert len(client.api("trend", name="S1", span=DAY)["time"]) in (24, 25)
        page.select_option("#unit", "tf")
        see(page, ".banner.alarm", r"Tension 295\.82 tf is below the limit of 305\.91 tf\.")
        facts = {"value": 0.121, "limit": 0.05, "tension": 2901e3, "reference": 3300e3, "source": "simulated"}
        change(book, ("S1", "drop", ""), "alarm", "In kN.", **facts)
        see(page, "#banners", r"changed by −12\.1%, from 336\.51 tf to 295\.82 tf\. The values are simulated\.")
        page.select_option("#unit", "kN")
        page.click("#to-history")
        see(page, "#years td:last-child", "^2901 kN")
        change(book, ("S1", "no-data", ""), "alarm", "No file has come.")
        wait_until(lambda: client.ask("/health").status == 503)


def test_a_note_is_kept_as_typed_through_all_changes_and_saved_once(client, book, tmp_path):
    for name in ("S2", "S3"):
        change(book, (name, "step", "2026-03-01 10:00"), "alarm", "It lost 1.1%.")
    change(book, LOW, "caution", LOW_WORDS)
    with open_page() as page:
        page.goto(f"{client.address}#/history")
        row = page.locator(".active", has_text="Tension low")
        row.get_by_placeholder("What was found or done").fill(NOTE)
        change(book, LOW, "alarm", "It is worse.")
        see(page, "#active", "It is worse")
        change(book, LOW, "cleared", "It is back.")
        see(page, "#active", "Cleared: Tension low")
        row.get_by_role("button", name="Save the note").click()
        wait_until(lambda: f"Acknowledged. {NOTE}" in text_of(page, "#alarm-log") and not row.count())

        # The second click of a slow double click comes when the next row has moved under the pointer.
        button = page.locator(".active", has_text="S2").get_by_role("button")
        button.click(trial=True)
        box = button.bounding_box()
        page.mouse.move(box["x"] + 9, box["y"] + 9)
        for count in (1, 2):
            page.mouse.down(click_count=count)
            page.mouse.up(click_count=count)
            wait_until(lambda: page.locator(".active").count() == 1)
        with page.expect_response("**/api/alarms*"):
            pass
        assert page.evaluate("window.ran") is None
    assert notes(tmp_path) == [("S1", NOTE), ("S2", "")]


def test_the_whole_log_can_be_paged_and_searched(client, book):
    for number in range(230):
        book.add((f"S{number % 2 * 11 + 1}", "sensor", "a1"), "alarm", f"Number {number} is 100% flat.")
    change(book, ("", "disk", ""), "caution", "Nearly full.")
    with open_page() as page:
        page.goto(f"{client.address}#/history")
        for lines in ("1 to 100", "101 to 200"):
            see(page, "#log-count", f"Lines {lines} of 231")
            page.click("#log-older")
        see(page, "#alarm-log tr:last-child", "Number 0 ")
        assert page.is_disabled("#log-older")
        page.click("#log-newer")
        see(page, "#log-count", "Lines 101 to 200 of 231")
        page.select_option("#log-name", label="S1")
        see(page, "#log-count", "Lines 1 to 100 of 115")
        page.fill("#log-find", "NUMBER 224 100%")
        see(page, "#log-count", "Lines 1 to 1 of 1,")
        page.fill("#log-find", "")
        page.select_option("#log-name", label="The box")
        see(page, "#alarm-log", "^[^S]*Nearly full.$")


def test_the_corrected_tension_shows_its_step_and_is_downloaded(client, book, tmp_path):
    bridge = simulate(7, 1, 70)
    series = bridge.series(0, {bridge.time[-35 * 24]: -0.02})
    air = dict(zip(bridge.time, bridge.air, strict=True))
    collected(tmp_path, series.time, series.tension, [air[when] for when in series.time])
    with open_page() as page:
        page.goto(f"{client.address}#/history")
        assert float(see(page, "#findings", r"Step S1 lost ([\d.]+)%")[1]) == pytest.approx(2, abs=0.3)
        with page.expect_download() as report:
            page.click("#download-report")
        assert report.value.suggested_filename.endswith(".html") and "S1" in report.value.path().read_text("utf-8")
        page.click("#years a")
        see(page, "#findings", "Step S1 lost")
        wait_until(lambda: page.locator("#corrected canvas").evaluate(BLUE_PIXELS) > 100)
        with page.expect_download() as data:
            page.click("#download-csv")
        rows = list(csv.DictReader(data.value.path().read_text("utf-8-sig").splitlines()))
    assert [float(row["tension"]) for row in rows] == pytest.approx(series.tension, rel=1e-6)
    asked = ("form=csv&name=S9", "form=pdf", "form=csv&unit=lb")
    assert [client.ask(f"/api/download?span={365 * DAY}&{query}").status for query in asked] == [404, 400, 400]


def test_a_phone_shows_every_page_whole_and_a_value_with_its_line(book, tmp_path):
    kinds = ("tension-low", "off-target", "drop")
    names = ("S1", "Pylon-2-upstream-fan-stay-number-14")
    alarms = dict.fromkeys(names, tuple(Alarm(kind, "alarm", LOW_WORDS, 1.7e9) for kind in kinds))
    for name in names:
        for kind in kinds:
            change(book, (name, kind, ""), "alarm", LOW_WORDS)
    collected(tmp_path, [time.time() - 7200, time.time() - 3600], [3e6, 3e6])
    with (
        Bridge({name: {"tension": 2901e3, "target_tension": 3300e3} for name in names}, alarms) as bridge,
        dashboard(bridge.filter.endpoint, tmp_path, "--recordings", tmp_path) as client,
        open_page(**PHONE) as page,
    ):
        pages = {"cables": "#rows .tag.alarm", "history": "#years path"}
        for address, last in (pages | {f"cable/{name}": "#banners .alarm" for name in reversed(names)}).items():
            page.goto(f"{client.address}#/{address}")
            page.wait_for_selector(last, state="attached")
            assert page.evaluate("document.documentElement.scrollWidth") == 390, address
        page.wait_for_selector("#trend-main .area:not(.blank)")
        value, line = (page.locator(each).first.bounding_box() for each in (".figure .main", "#trend-main"))
        assert 0 < value["y"] < line["y"] and line["y"] + line["height"] < 664  # what a phone's browser leaves
        swipe(page, "#trend-main .u-over", (0.4, 0.2), (0.6, 0.8))
        page.locator("#trend-main").get_by_role("button", name="Show all").wait_for()


def test_alarms_are_listed_where_no_log_is_kept(tmp_path):
    with (
        Bridge({"S1": {"tension": 2901e3}}, {"S1": (Alarm("tension-low", "alarm", LOW_WORDS, 1.7e9),)}) as bridge,
        dashboard(bridge.filter.endpoint, tmp_path) as client,
    ):
        (alarm,) = wait_until(lambda: client.api("alarms")["active"])
        assert (alarm["name"], alarm["message"], alarm["is_unlogged"]) == ("S1", LOW_WORDS, True)
