"""The records of the replay tests, each as the setup that makes the simulator play it."""

WIND = {"kind": "wind", "modes": 8}
FORCE = {"name": "force", "kind": "force", "unit": "N", "position": 0.75}
UNITS = {"acceleration": "m/s^2", "velocity": "m/s", "displacement": "m"}


def sensor(position=None, name="a1", kind="acceleration", **keys):
    return {"name": name, "kind": kind, "unit": UNITS[kind], "position": position} | keys


def hanger(seconds=24, cable=None, channels=None, tables=None, **truth):
    """Return the setup of a 20 m hanger at 600 kN, in wind unless it is given a load."""
    return {
        "cable": {"length": 20, "mass_per_length": 15, "ends": "clamped"} | (cable or {}),
        "channel": channels or [sensor(1.1)],
        "daq": {"rate": 128},
        "simulator": {"duration": seconds, "tension": 6e5, "ei": 2e4, "damping": 0.003, "load": [WIND]} | truth,
    } | (tables or {})


def stay(seconds=90, cable=None, **truth):
    """Return the setup of a 100 m stay at 4 MN in wind."""
    cable = {"length": 100, "mass_per_length": 60} | (cable or {})
    truth = {"tension": 4e6, "ei": 8e5} | truth
    return hanger(seconds, cable, [sensor(4.0)], {"daq": {"rate": 32}}, **truth)


def struck(seconds=12, every=4, hammer=None, **keys):
    """Return the setup of the hanger under blows that nobody measures."""
    blows = {"kind": "hammer", "position": 1.7, "every": every, "amplitude": 300} | (hammer or {})
    return hanger(seconds, load=[blows], **{"damping": 0.008} | keys)


def forced(load, seconds=8, cable=None, channels=None, tables=None, **truth):
    """Return the setup of a 5 m cable at 235 kN under a measured force."""
    cable = {"length": 5, "mass_per_length": 13.03} | (cable or {})
    channels = [FORCE, *(channels or [sensor(1.4)])]
    truth = {"tension": 235e3, "ei": 17.2e3, "damping": 0.02, "load": [load]} | truth
    return hanger(seconds, cable, channels, {"daq": {"rate": 256}} | (tables or {}), **truth)


def zui(load, keys=None, **more):
    """Return the setup of the 5 m cable for the one-mode filter."""
    channels = [sensor(2.5), sensor(1.25, "a2")]
    return forced(load, channels=channels, tables={"filter": {"method": "zui1997"} | (keys or {})}, **more)


def tower(model="2dof", keys=None, kind="acceleration", on=("main", "sub"), **truth):
    """Return the setup of a tower with a damper, which is let go once."""
    return {
        "structure": {"model": model} | (keys or {}),
        "channel": [sensor(name=part, kind=kind, on=part) for part in on],
        "daq": {"rate": 32},
        "simulator": {"duration": 30, "structure": {"main_damping": 0.005, "sub_frequency": 1.03} | truth},
    }


def faulty(*faults, alarms=None):
    """Return the setup of the hanger with two sensors, and with faults in their samples."""
    tables = {"faults": {"inject": list(faults)}, "alarms": {"hold": 2} | (alarms or {})}
    return hanger(channels=[sensor(1.1), sensor(2.3, "a2")], tables=tables)


def watched(alarms, cable=None, **truth):
    """Return the setup of the 5 m cable with limits."""
    cable = {"length_tolerance": 0.001, "mass_tolerance": 0.002} | (cable or {})
    return forced({"kind": "random"}, 12, cable, tables={"alarms": {"hold": 1} | alarms}, **truth)


RANDOM, KNOWN_MASS = {"kind": "random"}, {"mass_ratio": 0.02}
MACHINE = {"kind": "machine", "frequency": 12.3, "acceleration": 0.03}

_SETUPS = {
    "wind": hanger(),
    "wind-pinned": hanger(cable={"ends": "pinned"}),
    "wind-elastic": hanger(cable={"ends": "elastic"}, end_stiffness=2e5),
    "wind-unknown-ends": hanger(cable={"ends": "unknown"}),
    "wind-known-ei": hanger(cable={"ei": 2e4, "length_tolerance": 0, "mass_tolerance": 0}),
    "wind-velocity": hanger(channels=[sensor(1.1, kind="velocity")]),
    "wind-displacement": hanger(channels=[sensor(1.1, kind="displacement")], noise=0.002),
    "wind-two-sensors": hanger(channels=[sensor(1.1), sensor(2.3, "a2")]),
    "wind-missing-modes": hanger(load=[WIND | {"missing": [1, 4]}]),
    "wind-gusts": hanger(load=[WIND | {"gusts": 0.7}]),
    "wind-hum-and-gravity": hanger(hum=0.3, gravity=True),
    "wind-machine": hanger(load=[WIND, MACHINE]),
    "wind-deck": hanger(load=[WIND, {"kind": "deck", "frequency": 1.9}]),
    "wind-weight": hanger(cable={"weight": [{"position": 3, "mass": 8}]}),
    "wind-support": hanger(cable={"support": [{"position": 0.6, "stiffness": 2e6}]}),
    "wind-step": hanger(50, change=[{"at": 25, "by": 0.06}]),
    "wind-mass-in-grams": hanger(cable={"mass_per_length": 15000}, mass_per_length=15),
    "stay": stay(),
    "stay-sag": stay(cable={"axial_stiffness": 1.4e9, "incline_deg": 30}),
    "stay-damper": stay(cable={"damper_position": 2.5, "diameter": 0.16}),
    "no-cable-machine": hanger(12, load=[MACHINE]),
    "no-cable-deck": hanger(12, load=[{"kind": "deck", "frequency": 2.2}]),
    "blows": struck(),
    "blow-once": struck(8, every=60),
    "blows-double": struck(hammer={"double_hits": 1.0}),
    "blows-pinned": struck(cable={"ends": "pinned"}),
    "blows-noisy": struck(noise=0.2),
    "blows-unknown-ends": struck(cable={"ends": "unknown"}),
    "force-random": forced(RANDOM),
    "force-sweep": forced({"kind": "sweep", "band": [8, 90], "every": 4}),
    "force-hammer": forced({"kind": "hammer", "every": 2}),
    "force-sine": forced({"kind": "sine", "mode": 1}),
    "force-pinned": forced(RANDOM, cable={"ends": "pinned"}),
    "force-two-sensors": forced(RANDOM, channels=[sensor(2.5), sensor(1.25, "a2")], gain_error=0.02),
    "force-displacement": forced(RANDOM, channels=[sensor(1.4, kind="displacement")], noise=0.002),
    "force-jacked": forced(RANDOM, 16, change=[{"at": 7, "over": 2, "by": 0.1}]),
    "zui-random": zui(RANDOM),
    "zui-sine": zui({"kind": "sine", "mode": 1}),
    "zui-second-mode": zui({"kind": "sine", "mode": 2}, {"mode": 2}),
    "zui-known-ei": zui({"kind": "sine", "mode": 1}, cable={"ei": 17.2e3}),
    "zui-beam": zui(RANDOM, {"form": "beam"}, tension=3e4),
    "decay": tower(keys=KNOWN_MASS),
    "decay-mass-unknown": tower(),
    "decay-one-sensor": tower(keys=KNOWN_MASS, on=["main"]),
    "decay-push": tower(keys=KNOWN_MASS, excitation="push"),
    "decay-displacement": tower(keys=KNOWN_MASS, kind="displacement"),
    "decay-locked": tower("sdof", on=["main"], locked=True),
    "fault-dropout": faulty({"kind": "dropout", "start": 14, "duration": 2}),
    "fault-nan": faulty({"kind": "nan", "channel": "a2", "start": 8, "duration": 10}),
    "fault-dead": faulty({"kind": "dead", "channel": "a2", "start": 10}),
    "fault-clipping": faulty({"kind": "clipping", "channel": "a1", "level": 0.03}),
    "fault-spikes": faulty({"kind": "spikes", "channel": "a1", "every": 3, "level": 20}),
    "fault-noise": faulty({"kind": "noise", "start": 15, "duration": 3, "level": 0.5}),
    "alarm-low": watched({"tension_min": 260e3}),
    "alarm-high-and-cleared": watched({"tension_max": 220e3}, change=[{"at": 5, "over": 2, "by": -0.1}]),
    "alarm-off-target": watched({"off_target": 0.02}, {"target_tension": 250e3}),
    "alarm-drop": watched({"drop": 0.03}, change=[{"at": 7, "by": -0.06}]),
    "alarm-damping": watched({"damping_min": 0.05, "damping_modes": 1}),
    "alarm-vibration": watched({"vibration": 1e-4, "vibration_window": 2}),
    "alarm-no-estimate": hanger(8, tables={"alarms": {"drop": 0.1, "no_estimate": 3}}, load=[MACHINE]),
}


def _named(name, tables):
    table = "cable" if "cable" in tables else "structure"
    return tables | {table: tables[table] | {"name": name}}


CASES = {name: _named(name, tables) for name, tables in _SETUPS.items()}
