"""Five stays of one make, with guide rings that no table mentions. Their frequencies come from finite elements."""

from functools import cache

from support.elements import ElementModes, Rod

LENGTHS = {"S1": 45.0, "S2": 60.0, "S3": 80.0, "S4": 105.0, "S5": 130.0}
KN = {"S1": 2600.0, "S2": 3100.0, "S3": 2900.0, "S4": 3600.0, "S5": 3300.0}


@cache
def ringed(name, load=1.0):
    length = LENGTHS[name]
    rings = [(x, 3e7, 0.0) for x in (1.8, length - 1.8)]
    return ElementModes(Rod(length, 60.0, 1e3 * KN[name] * load, 4e5, springs=rings), 12)


def stay_table(known=None, load=1.0, **changes):
    """Return a table with typed frequencies. A change is a cable's name, and cells that differ."""
    rows = []
    for name, length in LENGTHS.items():
        hertz = " ".join(f"{value:.3f}" for value in ringed(name, load).hertz)
        cells = {"Name": name, "Former name": "", "Length (m)": length, "Mass (kg/m)": 60, "Type": "A"}
        cells |= {"Known force (kN)": (known or {}).get(name, ""), "Frequencies": hertz}
        cells["Orders"] = " ".join(map(str, range(1, 13)))
        rows.append(cells | changes.get(name, {}))
    return "\n".join(",".join(map(str, line)) for line in (rows[0], *(row.values() for row in rows)))
