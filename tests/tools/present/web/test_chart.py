"""The shared chart under real touches."""

import pytest
from processes import free_endpoint, wait_until
from support.browsers import PHONE, chromium, swipe
from support.fake_bridge import dashboard

pytestmark = pytest.mark.slow

DRAW = """async () => {
    const { Chart } = await import("./static/chart.js"), x = [...Array(101).keys()];
    const element = Object.assign(document.createElement("div"), { id: "trial", className: "chart" });
    document.body.prepend(element);
    window.chart = new Chart(element, { xUnit: "s" });
    chart.draw({ title: "Trial", x, lines: [{ y: x.map((each) => 2 * each) }] });
    await new Promise((done) => setTimeout(() => requestAnimationFrame(() => requestAnimationFrame(done))));
}"""


def test_fingers_read_select_pinch_and_pan(tmp_path):
    with dashboard(free_endpoint(), tmp_path) as client, chromium() as browser:
        page, over = browser.new_page(**PHONE), "#trial .u-over"

        def shows(*wanted):
            shown = "chart.xRange()"
            wait_until(lambda: page.evaluate(shown) == pytest.approx(wanted, abs=1), lambda: page.evaluate(shown))

        page.goto(client.address)
        page.evaluate(DRAW)
        page.tap(over)
        assert page.text_content("#trial .readout") == "50 s:  100"
        swipe(page, over, (0.2, 0.6))
        shows(20, 60)
        swipe(page, over, (0.4, 0.3), (0.6, 0.7))
        shows(30, 50)
        swipe(page, over, (0.2, 0.7), (0.4, 0.9))
        shows(20, 40)
        page.get_by_role("button", name="Show all").tap()
        shows(0, 100)
