"""The modal method's saved state of each earlier version, in today's form."""

import math

import numpy as np

from ...method import State
from ...model.model import CableModel
from ...model.unknowns import FIXITY
from .. import parameters as tuned
from ..decimation import Decimation
from .kalman.state import TENSION_SD


def _fit(old: State, cable: CableModel) -> State:
    """It keeps its values and its deviation until the next identification."""
    fit = dict(old)
    supports = old["supports"]
    details = {}
    for gone in ("supports", "ei_slope", "supports_variance", "fixity_sd"):
        del fit[gone]
    is_elastic = FIXITY in cable.unknowns
    if is_elastic:
        details |= {"end_fixity": supports["fixity"], "end_fixity_sd": old["fixity_sd"]}
    if supports["viscosity"]:
        details["damper_viscosity"] = supports["viscosity"] * math.sqrt(old["tension"] * cable.mass)
    return fit | {
        "point": np.empty(0),
        "ridge_variance": old["ei_slope"] ** 2 * old["ei_variance"],
        "ei_model_variance": 0.0,
        "shares": {"ends" if is_elastic else "damper": math.sqrt(old["supports_variance"])},
        "details": details,
        "checked": True,
    }


def _version_2(state: State, cable: CableModel) -> State:
    """Return state of version 1 in the form of version 2."""
    progress = dict(state)
    history, progress["next_identification"] = progress.pop("history"), progress.pop("next_survey")
    code = state["unsure"]["code"]
    progress["unsure"] = {"code": "early" if code == "ambiguous" else code}  # the next search names the rivals
    if state["lock"]:
        lock = progress["lock"] = dict(state["lock"])
        lock["identified_pitch"] = lock.pop("pitch_at_survey")
        lock["found"] = lock["found"] | {"fit": _fit(lock["found"]["fit"], cable)}
    return {"progress": progress, "history": history, "waiting": None}


def _renamed(old: State, **names: str) -> State:
    """Return a copy in which each key that is named here has the name given for it."""
    return {names.get(key, key): value for key, value in old.items()}


def _tracker(old: State) -> State:
    motion = _renamed(
        old["motion"], spread="state_covariance", pull="state_sensitivity", gust="process_noise_scale",
        echo="correction", echo_expected="correction_variance",
    )  # fmt: skip
    motion["summary"] = np.append(motion["summary"], 0.0)
    return old | {"motion": motion, "model": _renamed(old["model"], drive="process_noise", pickup="output_matrix")}


def _lock(old: State, since: int, end: int) -> State:
    found = dict(old["found"])
    tracker = _tracker(old["tracker"])
    seen = found["seen"] = _renamed(found["seen"], drive="process_noise", pickup="output_matrix")
    load = "blows" if found.pop("was_struck", False) else "wind" if old["comb"] else "force"
    rows = {"began": since, "start": since, "stop": end, "faded_at": end}
    found = (
        {"peaks": np.empty(0), "orders": np.empty(0, np.int64)} | found | rows | {"load": load, "log_odds": math.inf}
    )
    model = tracker["model"]
    step, period = (tracker["tuning"][key] for key in ("step", "period"))
    if old["comb"]:
        monitor = _renamed(old, uneasy_at="warned_at", startled_at="alarmed_at")
        kept = ("comb", "rung_out", "looked_at", "plain_at", "warned_at", "alarmed_at")
    else:
        monitor = old | {"window": int(max(tuned.FORCED_MEMORY / step, 2 * period))}
        kept = ("noise", "window", "missed", "energy")
    lowest = int(np.argmin(np.where(seen["orders"] > 0, seen["orders"], np.inf)))
    same = ("unseen", "identified_pitch", "unmoved_since", "seen_at", "moved_at", "ei_variance_tracked")
    return {key: old[key] for key in same} | {
        "found": found,
        "tracker": tracker,
        "monitor": {key: monitor[key] for key in kept if key in monitor},
        "fundamental": [float(seen["frequency"][lowest] / seen["orders"][lowest]), float(model["by_tension"][lowest])],
        "identified_until": end,
        "seen": [float(tracker["motion"]["theta"][0]), float(tracker["motion"]["summary"][TENSION_SD])],
    }


def _version_3(state: State) -> State:
    """Return state of version 2 in the form of version 3. An identification that was still out falls due again."""
    progress = _renamed(state["progress"], unsure="inconclusive")
    history = state["history"]
    was_locked, lock = progress.pop("was_locked"), progress["lock"]
    progress["phase"] = ("quiet" if lock["quiet"] else "tracking") if lock else "lost" if was_locked else "searching"
    progress["lock"] = lock and _lock(lock, progress["since"], history["end"])
    progress["pool"] = {"sums": progress["pool"]["sums"][:3]}
    decimator = Decimation.of(1, history["rows"].shape[1]).save()  # its history is at the full rate
    return {"progress": progress, "history": history, "decimator": decimator, "waiting": None}


def upgraded(state: State, cable: CableModel) -> State:
    """Return saved state of any version in the form of the latest."""
    state = state if "progress" in state else _version_2(state, cable)
    return state if "decimator" in state else _version_3(state)
