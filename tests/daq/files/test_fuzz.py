"""Damaged files of every format are read or refused, and never crash. TAUT_FUZZ sets the number of each sort."""

import os
import random
import wave

import numpy as np
import pytest
from file_writers import LAYOUTS, Signal, mangled, tob1, tob3, xls_side_by_side, xlsx_sheets
from table_samples import TABLES, WRAPPED
from taut.config import UserError
from taut.daq.files.contents import read_contents

COUNT = int(os.environ.get("TAUT_FUZZ", 300))
SIGNALS = [Signal("A1", 50, 222), Signal("A2", 50, 222, 0.1, 2.0)]


def opens(path, read, seed):
    try:
        facts = read_contents(path).facts()
        read(path, facts["channels"][-1]["column"], file={"ignore_units": True})
    except UserError as error:
        assert str(error).startswith(str(path)), seed
        # A library's own exception is put in plain words too, but ours must not need that.
        cause = error.__cause__ and error.__cause__.__traceback__
        while cause and cause.tb_next:
            cause = cause.tb_next
        assert not cause or not cause.tb_frame.f_globals["__name__"].startswith("taut."), (seed, error.__cause__)
        return False
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_tables(tmp_path, read):
    samples, path = [*TABLES.values(), *(content for content, _ in WRAPPED.values())], tmp_path / "a.csv"
    opened = 0
    for seed in range(COUNT // 2):
        chance = random.Random(seed)
        path.write_bytes(mangled(chance.choice(samples), chance))
        opened += opens(path, read, seed)
    assert opened > COUNT / 10


def wav(path, signals):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 50, 0, "NONE", ""))
        file.writeframes(np.round(signals[0].y * 2**14).astype("<i2").tobytes())


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("write", [*LAYOUTS, tob1, tob3, wav], ids=lambda write: write.__name__)
def test_formats(tmp_path, read, write):
    write(path := tmp_path / "whole", SIGNALS)
    whole = path.read_bytes()
    assert opens(path, read, None)
    for seed in range(COUNT // (100 if write in (xlsx_sheets, xls_side_by_side) else 30)):
        (path := tmp_path / str(seed)).write_bytes(mangled(whole, random.Random(seed)))
        opens(path, read, seed)
