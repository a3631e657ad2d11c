"""What would narrow a tension's interval most."""

from .estimate import Estimate, amended

_REMEDIES = {  # for each cause
    "noise": "record for longer, or excite the cable harder",
    "ei": "excite more and higher modes, or state the flexural rigidity",
    "ends": "state how the ends are held and what is near them, or calibrate at a known tension",
    "model": "state whatever is fixed to the cable, or excite more modes",
    "fittings": "state the stiffness of each support, or calibrate at a known tension",
    "damper": "calibrate at a known tension, which takes up the effect of the damper",
    "sensors": "state the mass of each sensor",
    "drift": "excite the cable again",
    "length": "measure the free length more closely, or calibrate at a known tension",
    "mass": "find the mass per length more closely, or calibrate at a known tension",
    "records": "take the records under the same load and temperature",
    "calibration": "make another lift-off, or one that is known more closely",
    "separation": "calibrate the sensors, or state the flexural rigidity",
    "clock": "record for longer, which measures the sampling rate more closely, or use a better clock",
    "formula": 'use the method "modal"',
}


def remedy(estimate: Estimate) -> str | None:
    """Return what to do about the largest entry of the budget, or None if there is no tension."""
    if not (estimate.tension and estimate.budget):
        return None
    cause = max(estimate.budget, key=estimate.budget.__getitem__)
    if cause in estimate.assumed:
        return f"state how well the {cause} is known, as its tolerance was assumed"
    if cause == "ends" and "calibration" in estimate.budget:
        return "calibrate again, nearer to this tension"
    return _REMEDIES.get(cause, _REMEDIES["noise"])


def advised(result: Estimate) -> Estimate:
    """Return a record's result with the advice that its budget calls for."""
    words = remedy(result)
    return amended(result, advice=words and f"To narrow the interval most, {words}.")
