"""Text on its way to a terminal."""

import io

from taut.stream import Estimate, Peak, Rival
from taut.tools.present.terminal.display import console, describe, text
from taut.tools.present.wording import Units


def test_symbols_are_spelt_out_for_a_code_page_that_may_lack_them(monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert text("m·ζ/(ρ·D²) of Süd").plain == "m*zeta/(rho*D^2) of Süd"


def test_rival_readings_are_in_the_chosen_unit(capsys):
    rivals = (Rival(981e3, 0.6, (1,)), Rival(245e3, 0.4, (2,)))
    estimate = Estimate("S1", 1.0, "searching", peaks=(Peak(2.0, None),), rivals=rivals)
    console().print(describe(estimate, units=Units("tf")))
    said = capsys.readouterr().out
    assert "100 tf" in said and "25 tf" in said and "kN" not in said
