import copy
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from taut.config import Setup, UserError, load_setup, load_setups, parse_setup
from taut.config.loading.cable_table import ALIASES, read_table
from taut.config.loading.mistakes import keys_of, keys_under
from taut.tools.cli.commands.init import presets

GOOD = """\
[cable]
name = "S12"
length = 120.0
mass_per_length = "60 kg/m"
ends = "clamped"

[[channel]]
name = "a1"
kind = "acceleration"
unit = "m/s^2"
position = 3.0
"""
CHANNEL = GOOD[GOOD.index("[[channel]]") :]


def saved(tmp_path, content):
    path = tmp_path / "bench.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length = 1", "lenght = 1", 'cable: unknown key "lenght"; did you mean "length"?'),
        ("[cable]", "[Cable]", 'unknown table "Cable"; did you mean "cable"?'),
        ("position = 3.0", "rate = 3", 'channel "a1": unknown key "rate"; '),
        ("position = 3.0", "length = 3", "belongs under [cable]"),
        ("length = 120.0", "", "cable: length is missing"),
        ("120.0", "-1", "cable: length = -1: it must be more than 0"),
        ("120.0", "nan", "give a number"),
        ("120.0", "true", "not a switch"),
        ("120.0", '"120 kg"', '"kg" is not a unit of length; use m, mm, ft or in'),
        ("120.0", '"120 furlong"', 'unknown unit "furlong"'),
        ("kg/m", "kgf/m", 'did you mean "kg/m"?'),
        ("120.0", "120 m", "line 3, `length = 120 m`: a number with a unit goes in quotes"),
        ("120.0", "120,5", "decimal point"),
        ('"S12"', "“S12”", "straight quotes"),
        ('"S12"', "S12", "text goes in quotes"),
        ('"S12"', "12", "it must be text in quotes"),
        ('"S12"', '""', "cannot be used"),
        ('"S12"', '"S\\n12"', "cannot be used"),
        ('"S12"', '"S1/2"', "slash"),
        ('"S12"', f'"{"x" * 65}"', "too long"),
        ('"clamped"', '"Clamped"', 'did you mean "clamped"?'),
        ("3.0", "130", 'channel "a1": position 130 m is past the end of the cable'),
        ("position = 3.0", "sensitivity_tolerance = 2", "2% is written 0.02"),
        ("position = 3.0", "column = 1.5", "text in quotes, or a whole number"),
        ("[[channel]]", "[channel]", "starts with the line [[channel]]"),
        ("[cable]", "[[cable]]", "only one [cable] table"),
        (CHANNEL, "", "there is no [[channel]] table"),
        (CHANNEL, CHANNEL + CHANNEL.replace("a1", "A1"), 'two channels are named "A1"'),
        ("ends", "length = 3\nends", "given twice"),
        ("[cable]", "version = 2\nnew_key = 1\n[cable]", "version 2 needs a newer taut"),
        ("[cable]", '[replay]\nfile = "C:\\data\\a.csv"\n[cable]', "single quotes"),
        ("[cable]", '[replay]\nfile = "C:\\temp\\new.csv"\n[cable]', "single quotes"),
        ("[cable]", '[simulator]\nload = [{kind = "sine", mod = 1}]\n[cable]', 'load number 1: unknown key "mod"'),
        (GOOD, "time,a1\n0,1\n", "not a setup file"),
    ],
)
def test_a_mistake_is_named_with_what_to_do(tmp_path, old, new, message):
    path = saved(tmp_path, GOOD.replace(old, new, 1))
    with pytest.raises(UserError) as error:
        load_setup(path)
    assert str(error.value).startswith(f"{path}: ") and message in str(error.value) and "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("主ケーブル 1", encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp932")),
        ("斜材東側", "cp932"),
        ("Brücke Süd", "cp1252"),
    ],
)
def test_a_file_saved_by_notepad_is_the_same(tmp_path, name, encoding):
    text = GOOD.replace("S12", name)
    assert load_setup(saved(tmp_path, text.replace("\n", "\r\n").encode(encoding))) == parse_setup(tomllib.loads(text))


def test_an_unclear_code_page_matters_in_values_only(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")  # Windows' own code page would settle it
    assert load_setup(saved(tmp_path, f"# Ванта северная\n{GOOD}".encode("cp1251"))).name == "S12"
    assert not caplog.text
    assert load_setup(saved(tmp_path, GOOD.replace("S12", "Ванта северная").encode("cp1251"))).name == "Ванта северная"
    assert "save the file as UTF-8" in caplog.text


def test_the_suffix_that_notepad_adds_is_pointed_out(tmp_path):
    (tmp_path / "bench.toml.txt").write_text(GOOD)
    with pytest.raises(UserError, match=r"did you mean .*bench\.toml\.txt"):
        load_setup(tmp_path / "bench.toml")


def test_paths_are_relative_to_the_setup_file(tmp_path):
    setup = load_setup(saved(tmp_path, f'{GOOD}[replay]\nfile = "data/a.csv"\n'))
    assert setup.replay.file == tmp_path / "data" / "a.csv"


def places(keys, path=()):
    for key, field in keys.items():
        yield (*path, key), field
        yield from places(keys_under(field), (*path, key))


PLACES = dict(places(keys_of(Setup)))
ODD_VALUES = [True, -1, 0, 1e30, 2.5, "", "x", "5 m", "3%", [], [1], [1, 2, 3], ["a"], [[]], {}, {"x": 1}, [{}]]


def with_value(path, value):
    tables = table = tomllib.loads(GOOD)
    keys = keys_of(Setup)
    for key in path[:-1]:
        table = table.setdefault(key, [{}] if "tuple" in str(keys[key].annotation) else {})
        keys = keys_under(keys[key])
        table = table[0] if isinstance(table, list) else table
    table[path[-1]] = copy.deepcopy(value)
    return tables


@pytest.mark.slow
def test_every_key_of_every_table_answers_odd_values_in_plain_words():
    refused = 0
    for path in PLACES:
        for value in ODD_VALUES:
            try:
                parse_setup(with_value(path, value))
            except UserError as error:
                refused += 1
                assert not re.search(r"\n|pydantic|valid |Input|instance|function-|tuple|dict", str(error)), path
    assert refused > len(PLACES) * len(ODD_VALUES) / 2


def test_every_misspelt_key_is_named():
    for path in PLACES:
        with pytest.raises(
            UserError, match=f'unknown key "{path[-1]}x"; did you mean|unknown key "{path[-1]}x"; choose'
        ):
            parse_setup(with_value((*path[:-1], f"{path[-1]}x"), 1))


@settings(max_examples=200)
@given(st.integers(0, len(GOOD)), st.integers(0, 6), st.binary(max_size=4) | st.text(max_size=4).map(str.encode))
def test_a_mangled_file_loads_or_is_explained(tmp_path, at, length, junk):
    try:
        assert load_setup(saved(tmp_path, GOOD.encode()[:at] + junk + GOOD.encode()[at + length :])).channels
    except UserError as error:
        assert str(error).startswith(str(tmp_path))


@pytest.mark.parametrize("name", presets())
def test_each_key_that_a_preset_suggests_is_valid(name, tmp_path):
    text, suggested = re.subn(r"(?m)^# (?=\[\[cable\.\w+\]\]|\w+ = )", "", presets()[name])
    assert suggested and load_setups(saved(tmp_path, text.encode()))


def test_every_key_is_described_in_the_schema_or_the_docs():
    docs = " ".join(page.read_text(encoding="utf-8") for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    undescribed = [path for path, field in PLACES.items() if not field.description]
    assert [path for path in undescribed if not re.search(rf"[`\[. ]{path[-1]}(`|\]| = )", docs)] == []


def test_a_tables_headings_may_have_their_units_in_capitals(tmp_path):
    (path := tmp_path / "cables.csv").write_text("NAME,LENGTH [M],MASS [KG/M],TARGET [KN],EI [Mn*M^2]\nS1,5,6,7,8\n")
    keys = ("length", "mass_per_length", "target_tension", "ei")
    values = read_table(path, ("name", *keys), ALIASES)[0][0].values(keys)
    assert list(values.values()) == ["5.0 m", "6.0 kg/m", "7.0 kN", "8.0 Mn*m^2"]
