"""The rig's pages name every key, and their examples load."""

import re
import tomllib
from pathlib import Path

import pytest
from support.rigs import A1, A2, tables
from taut.config import parse_setup
from taut.config.schema.acquisition.daq import Daq
from taut.config.schema.acquisition.drive import Drive
from taut.config.schema.acquisition.faults import Faults, Injection
from taut.config.schema.acquisition.simulator import Change, Load, Simulator
from taut.config.schema.expect import Expect

PAGES = {
    "simulator": [Simulator, Load, Change],
    "wiring": [Daq, Drive],
    "hardware-in-the-loop": [Faults, Injection, Expect],
}


@pytest.mark.parametrize("page", PAGES)
def test_a_page_is_true_to_its_tables(page):
    text = (Path(__file__).parents[2] / "docs" / f"{page}.md").read_text(encoding="utf-8")
    keys = {field.alias or name for table in PAGES[page] for name, field in table.model_fields.items()}
    assert not {key for key in keys if not re.search(rf"[`\[]{key}[`\]]|\n{key} =", text)}
    examples = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    assert examples and all(parse_setup(tables([A1, A2]) | tomllib.loads(example)) for example in examples)
