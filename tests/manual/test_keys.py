"""The rig's pages name every key, and their examples load."""

import re
import tomllib

import pytest
from support.manual import PAGES, examples
from support.rigs import A1, A2, tables
from taut.config import parse_setup
from taut.config.schema.acquisition.daq import Daq
from taut.config.schema.acquisition.drive import Drive
from taut.config.schema.acquisition.faults import Faults, Injection
from taut.config.schema.acquisition.simulator import Change, Load, Simulator
from taut.config.schema.expect import Expect

TABLES = {
    "simulator": [Simulator, Load, Change],
    "wiring": [Daq, Drive],
    "hardware-in-the-loop": [Faults, Injection, Expect],
}


@pytest.mark.parametrize("page", TABLES)
def test_a_page_is_true_to_its_tables(page):
    text = PAGES[page].read_text(encoding="utf-8")
    keys = {field.alias or name for table in TABLES[page] for name, field in table.model_fields.items()}
    assert not {key for key in keys if not re.search(rf"[`\[]{key}[`\]]|\n{key} =", text)}
    setups = examples(page, "toml")
    assert setups and all(parse_setup(tables([A1, A2]) | tomllib.loads(setup)) for setup in setups)
