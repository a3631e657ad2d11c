"""Corrections belong to the samples that they were made on, whatever rate, stretch or channels are then chosen."""

import json

import numpy as np
import pytest
from commands import invoke
from processes import wait_until
from support.hangers import AS_OPTIONS, RATE, clamped_frequencies, samples, write_columns
from support.workbench import drop_into
from taut.tools.inspection.record.corrections import Edits, MarkedPeak
from taut.tools.inspection.workbench.actions import Actions, CorrectionRequest, LineEdit, StretchRequest
from taut.tools.inspection.workbench.work import Work

TABLE = b"name,length,mass,ends\nH,20,15,clamped"


def marks_at(kn, factor=1.0):
    orders = range(2, 7)
    return tuple(
        MarkedPeak(factor * float(f), 0.02, n) for n, f in zip(orders, clamped_frequencies(kn, orders), strict=True)
    )


class Page:
    def __init__(self, record, **cells):
        (folder := record.parent / "work").mkdir()
        self.actions, self.record = Actions(Work(folder)), folder / "records" / "H.csv"
        with self.actions.progress.in_front():
            drop_into(self.actions.work, {"H.csv": record.read_bytes(), "t.csv": TABLE})
        self.edit(**cells)

    def do(self, action, request):
        with self.actions.progress.in_front():
            getattr(self.actions, action)(request)
        return wait_until(lambda: not (cable := self.actions.cable(1))["pending"] and cable)

    def edit(self, **cells):
        return self.do("edit", [LineEdit(1, cells)])

    def pick(self, marks, start=None, end=None):
        return self.do("correct", CorrectionRequest(1, "H.csv", Edits(start, end, marks)))

    def over(self, start, end):
        return self.do("choose_stretch", StretchRequest(1, "H.csv", start, end))

    def analyze(self, *options):
        return json.loads(invoke("analyze", self.record, *AS_OPTIONS, *options, "--json").stdout)


@pytest.mark.slow
def test_peaks_and_a_stretch_follow_a_mended_rate(tmp_path):
    np.savetxt(tmp_path / "H.csv", samples(600), header="acc", comments="")
    page = Page(tmp_path / "H.csv", rate="200 Hz")
    assert page.pick(marks_at(600, 200 / RATE), start=2.56)["tension"] == pytest.approx(
        600e3 * (200 / RATE) ** 2, rel=0.01
    )
    mended = page.edit(rate="256 Hz")
    assert mended["tension"] == pytest.approx(600e3, rel=0.005) and mended["sources"][0]["start"] == pytest.approx(2)
    assert page.analyze("--rate", 256)["tension"] == pytest.approx(mended["tension"], rel=1e-9)

    # Format 1 did not note the rate.
    file = page.record.with_name("taut-corrections.json")
    stored = json.loads(file.read_bytes())
    del stored["corrections"][0]["edits"]["rate"]
    file.write_text(json.dumps(stored))
    withdrawn = page.analyze("--rate", 256)
    assert withdrawn["tension"] is None and withdrawn["warnings"][0]["code"] == "correction-withdrawn"
    assert page.analyze("--rate", 200)["tension"] == pytest.approx(600e3 * (200 / RATE) ** 2, rel=0.01)


@pytest.mark.slow
def test_peaks_stay_through_a_change_of_stretch_and_never_pass_for_another_tension(tmp_path):
    page = Page(write_columns(tmp_path / "H.csv", acc=np.concatenate([samples(600, 0, 40), samples(500, 1)])))
    doubled = tuple(MarkedPeak(mark.frequency, mark.sd, 2 * mark.order) for mark in marks_at(600))
    picked = page.pick(doubled, end=20.0)["tension"]
    assert picked == pytest.approx(150e3, rel=0.05)
    assert page.over(3.0, 30.0)["tension"] == pytest.approx(picked, rel=1e-9)
    later = page.over(20.0, 40.0)["tension"]
    assert later == pytest.approx(picked, rel=0.01) and later != picked
    slacker = page.over(40.0, None)
    assert slacker["tension"] is None and "do not show in this one" in slacker["warnings"][0]["message"]
    assert page.analyze("--start", 20, "--end", 40)["tension"] == pytest.approx(later, rel=1e-9)
    assert page.over(None, 20.0)["tension"] == picked

    page.over(None, None)
    page.pick(marks_at(500))  # on the whole record, whose spectrum is that of its end
    assert page.over(42.0, None)["tension"] == pytest.approx(500e3, rel=0.005)
    assert page.over(None, 30.0)["tension"] is None


@pytest.mark.slow
def test_a_faint_series_that_a_person_chose_does_not_give_way_to_a_louder_one(tmp_path):
    page = Page(write_columns(tmp_path / "H.csv", acc=samples(600, 0, 40) + 0.15 * samples(404, 1, 40)))
    assert page.edit()["tension"] == pytest.approx(600e3, rel=0.01)
    page.pick(marks_at(404), 5.0, 30.0)
    for stretch in ((None, None), (5.0, 12.0)):
        assert page.over(*stretch)["tension"] == pytest.approx(404e3, rel=0.005)


@pytest.mark.slow
def test_analyze_reads_the_channels_that_the_page_has_in_use(tmp_path):
    noise = np.random.default_rng(0).normal(size=(3, len(samples(600)))) * 0.05 * samples(600).std()
    page = Page(write_columns(tmp_path / "H.csv", **dict(zip("xyz", samples(600) + noise, strict=True))), column="3")
    corrected = page.pick(marks_at(500))["tension"]
    assert page.analyze()["tension"] == pytest.approx(corrected, rel=1e-9)
    for column in ("2, 3, 4", "2", ""):
        shown = page.edit(column=column)
        assert shown["tension"] == pytest.approx(600e3, rel=0.01) and shown["sources"][0]["is_corrected_elsewhere"]
        assert page.analyze()["tension"] == pytest.approx(shown["tension"], rel=1e-9)
