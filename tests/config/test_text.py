"""Bytes become text by a guess, and a wrong guess never changes a number."""

import numpy as np
import pytest
from taut.config import UserError, load_setup, parse_setup
from taut.config.text import decode
from taut.daq.files import open_record
from taut.daq.temperature.column import read_column
from taut.tools.inspection.survey.cables import setup_of
from taut.tools.inspection.survey.table.reader import read_cables
from taut.tools.monitoring.trend.tables import read_station

PAGES = ("cp932", "gb18030", "cp949", "euc_jp", "cp1251", "cp950", "cp1250", "cp1253")
ROWS = "".join(f"{10_000 * row},{row % 7}.5,41\n" for row in range(200))
CABLE = {"name": "S", "length": 20, "mass_per_length": 15}


@pytest.mark.parametrize(
    ("head", "encoding"),
    [
        *((head, "cp1252") for head in ("t,a [m/s²]", "t [µs],a [µm]", "t,T [°C]", "Brücke Süd", "±5 mm", "5 kN·m²")),
        *((head, "cp932") for head in ("時間,力,加速度", "斜材東側", "t,a[μm]", "t,気温[℃]")),
        ("サンプリング周波数,50Hz", "euc_jp"),
        ("时间,加速度", "gb18030"),
        ("시간,가속도", "cp949"),
        ("время,ванта,опора", "cp1251"),
        *(("t,a [µm]", form) for form in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
    ],
)
def test_a_few_letters_above_many_numbers_are_read(monkeypatch, head, encoding):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    assert decode(f"{head}\n{ROWS}".encode(encoding))[0] == f"{head}\n{ROWS}"


def test_the_system_s_own_code_page_is_a_candidate(monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1250")
    assert decode("čas,zrychlení\n".encode("cp1250")) == ("čas,zrychlení\n", True)


def record(path, kind, unit):
    channel = {"name": "a", "column": 2, "kind": kind, "unit": unit}
    opened = open_record(path, parse_setup({"cable": CABLE, "channel": [channel]}))
    return [opened.rate, *np.vstack(list(opened.blocks()))[:, 0]]


def air(path):
    channel = {"name": "a", "kind": "acceleration", "unit": "g"}
    return read_column(path, parse_setup({"cable": CABLE, "channel": [channel], "temperature": {"column": 3}}))


def cable(path):
    found = setup_of(read_cables(path).rows[0], path, None).cable
    return [found.length, found.ei]


CASES = {
    "time": (f"time [µs],a,b\n{ROWS}", lambda path: record(path, "acceleration", "g")),
    "micrometres": (f"time [us],a [µm],b\n{ROWS}", lambda path: record(path, "displacement", "um")),
    "in round brackets": (f"time (us),a (µm),b\n{ROWS}", lambda path: record(path, "displacement", "um")),
    "squared": (f"time [us],a [cm/s²],b\n{ROWS}", lambda path: record(path, "acceleration", "gal")),
    "air": (f"time [us],a,air [°F]\n{ROWS}", air),
    "air in round brackets": (f"time [us],a,air (°F)\n{ROWS}", air),
    "station": ("time,temp °F\n2026-03-01,41\n", lambda path: read_station(path, None, None, "UTC", print).celsius),
    "table": ("name;length [mm];mass;EI [kN·m²]\nSüd;12\xa0500,0;6;5\n", cable),
    "setup": (
        '[cable]\nname = "S"\nlength = 9\nmass_per_length = 6\ndiameter = "9 µm"\n'
        '[[channel]]\nname = "a"\nkind = "acceleration"\nunit = "g"\n',
        lambda path: [load_setup(path).cable.diameter],
    ),
}


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("case", CASES)
def test_a_wrong_guess_gives_the_same_numbers(tmp_path, monkeypatch, case, page):
    text, read = CASES[case]
    (path := tmp_path / "a.csv").write_bytes(text.encode())
    right = list(read(path))
    path.write_bytes(text.encode("cp1252"))
    assert list(read(path)) == right

    def guess(_, include_encodings, **__):
        return {"encoding": page if page in include_encodings else "cp1252"}

    monkeypatch.setattr("locale.getencoding", lambda: page)
    monkeypatch.setattr("chardet.detect", guess)
    assert list(read(path)) == right


def test_a_garbled_unit_of_temperature_is_not_taken_for_celsius(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_bytes(f"time [us],a,air [°F]\n{ROWS}".encode("cp932"))
    monkeypatch.setattr("chardet.detect", lambda *_, **__: {"encoding": "cp1252"})
    with pytest.raises(UserError, match="give unit under"):
        air(path)
