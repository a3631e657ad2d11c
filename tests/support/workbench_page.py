"""The workbench's page in headless Chromium, and what a person does on it."""

import base64
import re
from contextlib import contextmanager

from processes import PATIENCE
from python_calamine import CalamineWorkbook
from support.browsers import chromium

DROP = """(files) => {
    const dataTransfer = new DataTransfer();
    const bytes = (data) => Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
    for (const [name, data] of files) dataTransfer.items.add(new File([bytes(data)], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
PASTE = """(input, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


@contextmanager
def browser_page(**options):
    """Any error in a script fails the test, and so does a request to anywhere but loopback."""
    with chromium() as browser:
        page, faults = browser.new_page(viewport={"width": 1300, "height": 900}, **options), []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: re.match(r"(blob:)?http://127\.0\.0\.1:", sent.url) or faults.append(sent.url))
        yield page
        assert faults == [] and page.evaluate("window.ran") is None


def drop(page, *paths):
    page.wait_for_selector("#table-note:not(:empty)")
    page.evaluate(DROP, [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths])


def see_tension(page, kn, within=0.01):
    shown = "Number(document.querySelector('#bench:not(.waiting) .figure .main')?.textContent)"
    page.wait_for_function(f"() => Math.abs({shown} / {kn} - 1) < {within}")


def click_peak(page, hertz):
    low, high = map(float, page.locator("#spectrum").get_attribute("data-range").split())
    area = page.locator("#spectrum .u-over")
    area.click(position={"x": area.bounding_box()["width"] * (hertz - low) / (high - low), "y": 40})


def see_peaks_in_use(page, count):
    page.wait_for_function(f"() => document.querySelectorAll('#peaks [checked]').length === {count}")


def download(page, name, folder):
    with page.expect_download() as waiting:
        page.click(f'[data-download="{name}"]')
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def cells_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
