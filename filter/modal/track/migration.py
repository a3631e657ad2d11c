"""The modal method's saved state of version 1, in today's form."""

import math

import numpy as np

from ...model.model import CableModel
from ...method import State


def _fit(old: State, cable: CableModel) -> State:
    """It keeps its values and its deviation until the next identification."""
    fit, supports, details = dict(old), old["supports"], {}
    for gone in ("supports", "ei_slope", "supports_variance", "fixity_sd"):
        del fit[gone]
    if cable.ends == "elastic":
        details |= {"end_fixity": supports["fixity"], "end_fixity_sd": old["fixity_sd"]}
    if supports["viscosity"]:
        details["damper_viscosity"] = supports["viscosity"] * math.sqrt(old["tension"] * cable.mass)
    return fit | {
        "point": np.empty(0),
        "ridge_variance": old["ei_slope"] ** 2 * old["ei_variance"],
        "ei_model_variance": 0.0,
        "shares": {"ends" if cable.ends == "elastic" else "damper": math.sqrt(old["supports_variance"])},
        "details": details,
        "checked": True,
    }


def upgraded(state: State, cable: CableModel) -> State:
    if "progress" in state:
        return state
    progress = dict(state)
    history, progress["next_identification"] = progress.pop("history"), progress.pop("next_survey")
    code = state["unsure"]["code"]
    progress["unsure"] = {"code": "early" if code == "ambiguous" else code}  # the next search names the rivals
    if state["lock"]:
        lock = progress["lock"] = dict(state["lock"])
        lock["identified_pitch"] = lock.pop("pitch_at_survey")
        lock["found"] = lock["found"] | {"fit": _fit(lock["found"]["fit"], cable)}
    return {"progress": progress, "history": history, "waiting": None}
