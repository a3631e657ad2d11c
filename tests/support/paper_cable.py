"""The paper's 5 m cable on the simulator."""

from taut.config import parse_setup

LENGTH, MASS, EI = 5.0, 13.03, 17240.0
EXACT = {"length_tolerance": 0, "mass_tolerance": 0}
UNITS = {"force": "N", "acceleration": "m/s^2", "velocity": "m/s", "displacement": "m"}


def tension_at(xi):
    return EI * (xi / LENGTH) ** 2


def bench(xi, *, kind="acceleration", tolerance=0.0, places=(0.5, 0.5, 0.25), rate=100, cable=(), filter=(), **truth):
    """`places` has the force first. Other keywords are keys of [simulator]."""
    kinds = ["force"] + [kind] * (len(places) - 1)
    load = [{"kind": "sine", "mode": 1, "amplitude": 20, "start": 0.5}]
    return parse_setup(
        {
            "cable": {"name": "bench", "length": LENGTH, "mass_per_length": MASS, **EXACT, **dict(cable)},
            "channel": [
                {
                    "name": f"c{i}",
                    "kind": k,
                    "unit": UNITS[k],
                    "position": x * LENGTH,
                    "sensitivity_tolerance": tolerance,
                }
                for i, (k, x) in enumerate(zip(kinds, places, strict=True))
            ],
            "daq": {"rate": rate},
            "filter": {"method": "zui1997", **dict(filter)},
            "simulator": {
                **{"tension": tension_at(xi), "ei": EI, "damping": 0.03, "noise": 0.03, "gain_error": tolerance},
                **{"load": load, **truth},
            },
        }
    )
