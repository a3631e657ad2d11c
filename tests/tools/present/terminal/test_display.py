"""Text on its way to a terminal."""

import io

from taut.tools.present.terminal.display import text


def test_symbols_are_spelt_out_for_a_code_page_that_may_lack_them(monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert text("m·ζ/(ρ·D²) of Süd").plain == "m*zeta/(rho*D^2) of Süd"
