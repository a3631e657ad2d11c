"""A survey's table, as inspectors write it."""

import pytest
import tomlkit
import xlsxwriter
from support.reports import CHANNEL
from taut.config import UserError
from taut.config.loading.cable_table import TableRow
from taut.tools.inspection.survey.cables import find_records, setup_of
from taut.tools.inspection.survey.table.cells import typed_frequencies
from taut.tools.inspection.survey.table.headings import how_understood
from taut.tools.inspection.survey.table.reader import read_cables


def first_row(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_cables(folder / "t.csv").rows[0]


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("name,length,mass_per_length\nS,12.125,6", 12.125),
        ("name;length;mass_per_length\nS;12,125;6,5", 12.125),
        ('name,length [ft],mass_per_length\nS,"1,200",6.5', 365.76),
        ("name\tlength (ft)\tmass_per_length\nS\t800 mm\t6", 0.8),
        ("Name;Mill Lane arch, east\n\nname;length;mass_per_length\nS;12,5;6", 12.5),
        ("sep=;\nname;length;mass_per_length\nS;12,5;6", 12.5),
        ("name,length,mass_per_length,group\nS,12.5,6,Cable", 12.5),
        ("name,length,mass_per_length\n,[mm],kg/m\nS,12500,6", 12.5),
        ("name;length [mm];mass_per_length\nS;12\xa0500,0;6", 12.5),
        ("name,length,mass_per_length\nS,１２．５,6", 12.5),
        ("name,length,mass_per_length\nS,m,kg/m\nT,12,6", "not a number"),
        ("\n\nname,length,mass_per_length\nS,-1,6", "line 4 of"),
        ("name;length;mass_per_length\nS;1,200;6", "two ways"),
        ("name,length,mass_per_length\nS,12,5,6", "more cells"),
        ("name,length [kg],mass_per_length\nS,12,6", "not a unit of length"),
        ("name,length,mass_per_length,damper_postion\nS,12,6,1", 'did you mean "damper_position"'),
        ("name,length\nS,12", "no mass per length"),
        ("name,length,Length [m]\nS,1,1", "two columns"),
        ("", "line of headings"),
        ("Stay;Length (m);Weight (kg/m);Design force (kN);File;Remarks\nS;12,5;6;600;S.csv;rust", 12.5),
        ("Hanger No.,Free length in ft,Unit weight (lb/ft)\n7,100,6", 30.48),
        ("No.,Cable,Cable length (m),Free length (m),m (kg/m)\n1,S,13,12,6", 12.0),
        ("Seil;Länge [mm];Gewicht [kg/m]\nS;12500;6", 12.5),
        ("cable_id,length_mm,mass_kg/m\nS,12500,6", 12.5),
        ("name,stay,length,L,mass,weight\nS,T,12,13,6,72", 12.0),
        ("Stay,Length (m),Weight (t)\nS,12,6", "no mass per length"),
        ("Stay,Free length (m),Clear length (m),Mass\nS,12,13,6", "two columns"),
        ("Stay,Length,Mass,Fittings\nS,12,6,lamp at 3 m", "not understood"),
        ("Stay,Length,Mass,Weight position (m)\nS,12,6,3", "has no mass"),
    ],
)
def test_a_table_is_read_as_meant_or_refused(tmp_path, text, length):
    if isinstance(length, float):
        assert setup_of(first_row(tmp_path, text), tmp_path, None, None).cable.length == pytest.approx(length)
    else:
        with pytest.raises(UserError, match=length):
            setup_of(first_row(tmp_path, text), tmp_path, None, None)


def test_letters_in_doubt_are_noted(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    (tmp_path / "t.csv").write_bytes("name,length,note\nS,12,北侧拉索锈蚀严重".encode("gb18030"))
    assert read_cables(tmp_path / "t.csv").rows[0].cells["length"] == "12"
    assert "save it as UTF-8" in caplog.text


def test_a_row_goes_before_the_shared_setup(tmp_path):
    (tmp_path / "shared.toml").write_text(
        tomlkit.dumps({"cable": {"ends": "pinned", "length": 9}, "channel": [CHANNEL]})
    )
    row = first_row(tmp_path, "name,length,mass_per_length,position,incline_deg\nS,12,6,50 cm,30°")
    setup = setup_of(row, tmp_path / "t.csv", tmp_path / "shared.toml", None)
    assert (setup.cable.ends, setup.cable.length, setup.cable.incline_deg) == ("pinned", 12, 30)
    assert (setup.channels[0].name, setup.channels[0].position) == ("acc", 0.5)


@pytest.mark.parametrize(
    ("files", "cell", "found"),
    [
        (["s1.CSV", "S1_old.csv"], None, ["s1.CSV"]),
        (["S1.csv", "S1 (2).csv", "S1_3.csv"], None, ["S1.csv", "S1 (2).csv", "S1_3.csv"]),
        (["S1-2026-03-01.tdms", "S12.csv", "S1_up_a.csv"], None, ["S1-2026-03-01.tdms"]),
        (["S12.csv", "S1-2.csv", "S1.5.csv", "S1_up.csv"], None, []),
        (["S1_a.csv", "S1_b.csv"], None, ["S1_a.csv", "S1_b.csv"]),
        (["a.csv", "B.wav", "c.csv"], "a.csv; b", ["a.csv", "B.wav"]),
        (["a1.csv", "a2.csv", "c.csv"], "a*", ["a1.csv", "a2.csv"]),
    ],
)
def test_a_cable_gets_its_own_records_and_no_other(tmp_path, files, cell, found):
    row = TableRow(2, {"name": "S1"} | ({"file": cell} if cell else {}), {}, ".")
    paths = find_records(row, tmp_path, [tmp_path / file for file in files], ["S1", "S1_up"])
    assert [path.name for path in paths] == found


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Fittings", "support of 500 kN/m at 1.5 m; support at 18 m; weight of 45 kg at 3 m; spacer at 10"),
        (
            "Guide ring 1 (mm)|Guide ring 1 stiffness (kN/m)|Guide ring 2 (m)|Weight (kg)|Weight position|Spacer at",
            "1500|500|18|45|3|10",
        ),
    ],
)
def test_fittings_come_in_words_or_in_columns(tmp_path, headings, cells):
    row = first_row(tmp_path, f"Stay|L (m)|Weight (kN/m)|Ends|{headings}\nS|20|0.147|Fixed|{cells}".replace("|", "\t"))
    cable = setup_of(row, tmp_path, None).cable
    assert cable.fittings_in_words == (
        "support of 500 kN/m at 1.5 m; weight of 45 kg at 3 m; spacer at 10 m; support of unknown stiffness at 18 m"
    )
    assert (cable.mass_per_length, cable.ends) == (pytest.approx(147 / 9.80665), "clamped")
    again = first_row(tmp_path, f"name,length,mass,fittings\nS,20,15,{cable.fittings_in_words}")
    assert setup_of(again, tmp_path, None).cable.fittings == cable.fittings


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        ('name,Frequencies (Hz)\nS,"1.62, 4.91"', None),
        ("name;Frequencies;Modes\nS;1,62 4,91;1 3", [1, 3]),
        ("name;f1 (Hz);f2 (Hz);3rd mode [Hz]\nS;1,62;-;4,91", [1, 3]),
    ],
)
def test_typed_frequencies(tmp_path, text, orders):
    typed = typed_frequencies(first_row(tmp_path, text))
    assert (typed.frequencies, typed.orders) == ([1.62, 4.91], orders)


@pytest.mark.slow
def test_a_workbook_gives_its_table_and_particulars_and_says_how(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        book.add_worksheet("Cover").write_row(0, 0, ["Name", "Mill Lane"])
        sheet = book.add_worksheet("Stays")
        sheet.write_row(0, 1, ["Bridge:", "Mill Lane", None, "Inspector: AB"])
        sheet.write_row(1, 1, ["Temperature (°F)", 50])
        sheet.write_row(3, 1, ["Stay", "Length (m)", "Weight (kg/m)", "Design force (kN)", "Paint"])
        sheet.write_row(4, 1, [101, 12.125, "6,5", 600, "grey"])
        sheet.write_row(5, 1, ["Total", 12.125])
    table = read_cables(tmp_path / "t.xlsx")
    (cable,) = (setup_of(row, tmp_path, None).cable for row in table.rows)
    assert (cable.name, cable.length, cable.mass_per_length, cable.target_tension) == ("101", 12.125, 6.5, 600e3)
    assert table.particulars == {"bridge": "Mill Lane", "inspector": "AB", "temperature": "50 °F"}
    assert (*table.notes, *map(how_understood, table.columns[2:])) == (
        'The sheet "Stays" gives 1 of the lines.',
        "gives the mass per length, in kg/m", "gives the design tension, in kN", "is not used",
    )  # fmt: skip
