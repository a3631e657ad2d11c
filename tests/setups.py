"""The 5 m cable with a measured force that the tests of live nodes share, and a bridge of three of them."""

_BENCH = """
[cable]
mass_per_length = 13.03
ends = "clamped"
{cable}

[[channel]]
name = "force"
kind = "force"
unit = "N"
position = 0.75
{force}

[[channel]]
name = "a1"
kind = "acceleration"
unit = "m/s^2"
position = 1.4
{a1}

[simulator]
ei = 17.2e3
damping = 0.02
{simulator}
"""


def bench(cable="", force="", a1="", simulator=""):
    """Its setup as TOML, with more lines for each table. It lacks a name and a length, as a bridge's does."""
    return _BENCH.format(cable=cable, force=force, a1=a1, simulator=simulator)


SHARED = bench(force='column = "{name} f"', a1='column = "{name} a"')
TABLE = """Cable;Length [mm];simulator.tension [kN];a1.position;device
A;5000;235,5;;east
B;5500;200;1,6;east
C;4500;260;;west
"""
FROM_TABLE = '[bridge]\ntable = "cables.csv"\n'


def bridge(folder, text=SHARED + FROM_TABLE, table=TABLE):
    (folder / "cables.csv").write_text(table, encoding="utf-8")
    (folder / "bridge.toml").write_text(text, encoding="utf-8")
    return folder / "bridge.toml"
