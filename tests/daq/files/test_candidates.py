"""What is offered as a cable's signal, and what is called no record at all."""

import pickle
import zipfile
from datetime import date, timedelta

import numpy as np
import pytest
import xlsxwriter
from file_writers import Signal, as_csv, save_mat
from taut.config.schema.acquisition.file import File
from taut.daq.files import NoRecordError
from taut.daq.files.detection import open_file
from taut.tools.inspection.record.signals import pick_signals

A = Signal("A1", 50, 640)
NOISE = np.random.default_rng(0).normal(size=640).round(3)


def expenses(rows, dated=True):
    days = [(date(2026, 3, 2) + timedelta(row // 3)).isoformat() for row in range(rows)]
    items = [("Hotel", "Fuel", "Lunch", "Tape", "Toll")[row * row % 5] for row in range(rows)]
    columns = [["Item", *items], ["Amount", *(abs(NOISE[:rows]) * 90).round(2)], ["Cost", *abs(NOISE[:rows])]]
    return as_csv([["Date", *days]] * dated + columns)


def cables(rows, name="S{}"):
    numbers = [["Length (m)", *(90 + 9 * NOISE[:rows])], ["Mass (kg/m)", *[60] * rows]]
    return as_csv([["Cable", *map(name.format, range(rows))], *numbers, ["Design (kN)", *(4e3 + NOISE[:rows])]])


NO_RECORDS = {
    "a few expenses": expenses(6),
    "a year of expenses": expenses(400),
    "expenses with no dates": expenses(200, dated=False),
    "a few cables": cables(12),
    "a few cables by number": cables(12, "{}"),
    "many cables": cables(208),
    "a letter": "Dear Ms Ito,\n\nWe measured 12 stays on 3 March 2026, and enclose\nthe records.\n\nYours,\nA. Berg\n",
    "a letter with a number": "Harbour Road 4\n20457\n\nDear Sir,\nthe invoice is enclosed.\n",
    "a log of temperatures": as_csv([["time [s]", *A.t], ["Temperature", *(20 + NOISE)]]),
    "an hourly log": as_csv([["time [h]", *range(640)], ["a", *NOISE], ["b", *NOISE]]),
    "a spectrum": as_csv([["Frequency (Hz)", *A.t], ["a", *abs(NOISE)], ["b", *abs(NOISE)]]),
    "a PDF file": "%PDF-1.7\n1 0 obj\n1 2\n3 4\n",
}


def picked(path):
    return [column.name for column in pick_signals(open_file(path, File()), "S1")]


@pytest.mark.parametrize("name", NO_RECORDS)
def test_what_is_no_record_is_called_that(tmp_path, name):
    (path := tmp_path / "S1.csv").write_text(NO_RECORDS[name])
    with pytest.raises(NoRecordError, match=r"S1\.csv: this is not a record of vibration: ") as caught:
        picked(path)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)  # as from a pool of processes


def test_so_are_workbooks_and_documents_and_so_it_is_with_a_setup(tmp_path, read):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([("Item", "Net", "Tax"), ("Hotel", 120, 8.4), ("Fuel", 61.5, 11.7)]):
            sheet.write_row(row, 0, cells)
    with zipfile.ZipFile(tmp_path / "a.docx", "w") as document:
        document.writestr("word/document.xml", "<w/>")
    (tmp_path / "a.csv").write_text(expenses(400))
    for name in ("a.xlsx", "a.docx", "a.csv"):
        with pytest.raises(NoRecordError):
            picked(tmp_path / name)
        with pytest.raises(NoRecordError):
            read(tmp_path / name, "a1")


@pytest.mark.parametrize(
    "other",
    [
        "Sample rate",
        "fs",
        "rate (Hz)",
        "温度(℃)",
        "T (degC)",
        "Temperatur",
        "角速度X(°/s)",
        "角度X(°)",
        "status",
        "RSSI",
    ],
)
def test_what_is_stored_beside_the_motion_is_not_offered(tmp_path, other):
    values = [50] * 640 if other in ("Sample rate", "fs", "rate (Hz)") else NOISE
    (path := tmp_path / "a.csv").write_text(as_csv([["time [s]", *A.t], [other, *values], ["ch", *A.y]]))
    assert picked(path) == ["ch"]


def test_a_spectrum_and_settings_beside_a_record_are_not_offered(tmp_path):
    variables = {"acc": A.y, "fs": 50, "f": np.linspace(0, 25, 129), "Pxx": abs(NOISE[:129]), "rates": [50, 100]}
    save_mat(path := tmp_path / "a.mat", variables | {"distance": np.arange(100) ** 2})
    assert picked(path) == ["acc"]


def test_a_record_with_no_times_but_a_column_of_words_is_still_one(tmp_path):
    (path := tmp_path / "a.csv").write_text(as_csv([["note", *["ok"] * 600, *["wet"] * 40], ["a", *A.y]]))
    assert picked(path) == ["a"]
