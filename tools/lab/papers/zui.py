"""Tables 2 to 4 of Zui et al. (1997), and its Table 7 specimens simulated, over many seeds and with both methods."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lsim

from ....config import Setup, parse_setup
from ....config.units import GRAVITY
from ....daq.simulator import Specimen, simulate
from ....filter import Estimator
from ....filter.method import Array
from ....filter.zui1997.formulas import XI, formula_for, mode_shape
from .. import EXACT

METHODS = ("zui1997", "modal")
NOISE = 0.03  # the paper says "several %"
TONNE = 1e3 * GRAVITY
KGF_MM2 = 1e-6 * GRAVITY


@dataclass(frozen=True)
class ZuiCase:
    """`printed` has the paper's estimates of T and EI, over the truth, for each way of taking the data."""

    name: str
    length: float
    mass: float
    ei: float
    tension: float
    damping: float
    rate: float
    seconds: float
    printed: dict[str, tuple[float, float]]

    @property
    def xi(self) -> float:
        return self.length * math.sqrt(self.tension / self.ei)

    @property
    def approximate_frequency(self) -> float:
        scale = math.sqrt(self.ei / self.mass) / (2 * math.pi * self.length**2)
        return scale * float(formula_for(1, "auto", self.xi).frequency(np.array(self.xi)))


def _cable(name: str, tonnes: float, table_3: tuple[float, float], table_4: tuple[float, float]) -> ZuiCase:
    printed = {"same order": table_3, "finite elements": table_4}
    return ZuiCase(name, 5.0, 13.03, 1.758 * TONNE, tonnes * TONNE, 0.03, 100.0, 60.0, printed)


def _strip(name: str, kgf: float, raw: tuple[float, float], passed: tuple[float, float]) -> ZuiCase:
    length, mass, ei = (0.5, 0.587, 4.59) if name == "Al1" else (0.8, 0.169, 1.36)
    printed = {"raw": (raw[0] / kgf, raw[1] / ei), "band-passed": (passed[0] / kgf, passed[1] / ei)}
    return ZuiCase(name, length, mass, ei * 1e5 * KGF_MM2, kgf * GRAVITY, 0.008, 256.0, 4.0, printed)


CABLES = (
    _cable("(a)", 24, (0.997, 0.993), (0.94, 0.97)),
    _cable("(b)", 2, (0.999, 1.001), (0.94, 0.98)),
    _cable("(c)", 1, (1.002, 0.995), (0.94, 0.97)),
)
TABLE_2 = ((18.5, 15.2, 1.135), (5.33, 6.71, 1.295), (3.77, 5.99, 1.157))  # ξ, f₁, and η₁ or φ₁
STRIPS = (
    _strip("Al1", 49.8, (53.7, 4.37), (52.9, 4.40)),
    _strip("Al1", 330.2, (332.5, 4.46), (330.1, 4.59)),
    _strip("Al2", 1.59, (1.66, 1.36), (1.59, 1.36)),
    _strip("Al2", 27.2, (27.4, 1.35), (27.3, 1.34)),
    _strip("Al2", 77.3, (75.5, 1.49), (75.3, 1.48)),
)
TABLES = {3: (CABLES, ("same order",)), 4: (CABLES, ("finite elements",)), 7: (STRIPS, ("raw", "band-passed"))}


def setup_for(case: ZuiCase, seed: int, gain_error: float = 0.0, method: str = "zui1997", raw: bool = False) -> Setup:
    """Return a setup: a sine at midspan, sensors at L/2 and L/4, and guesses of half or twice the truth by turns."""
    sine = {"kind": "sine", "mode": 1, "start": 0.25, "amplitude": 2 * GRAVITY if case in CABLES else 0.05}
    # The paper's strips show higher modes. Here a little random force from the shaker excites them.
    loads = [sine] if case in CABLES else [sine, {"kind": "random", "amplitude": 0.1 * sine["amplitude"]}]
    spots = (("force", "force", "N", 0.5), ("a1", "acceleration", "m/s^2", 0.5), ("a2", "acceleration", "m/s^2", 0.25))
    channels = [
        {"name": name, "kind": kind, "unit": unit, "position": x * case.length} for name, kind, unit, x in spots
    ]
    return parse_setup(
        {
            "cable": {
                "name": "paper",
                "length": case.length,
                "mass_per_length": case.mass,
                "ends": "clamped",
                "tension_guess": case.tension * (0.5, 2)[seed % 2],
                "ei_guess": case.ei * (0.5, 2)[seed // 2 % 2],
                **EXACT,
            },
            "channel": [channel | {"sensitivity_tolerance": gain_error, "mass": 0} for channel in channels],
            "daq": {"rate": case.rate},
            # The high-pass cannot be switched off, so raw data have it far below the mode, and no low-pass.
            "filter": {"method": method, "band": [case.approximate_frequency / 10, case.rate / 2] if raw else None},
            "simulator": {
                "seed": seed,
                "tension": case.tension,
                "ei": case.ei,
                "damping": case.damping,
                "noise": NOISE,
                "gain_error": gain_error,
                "load": loads,
            },
        }
    )


def same_order_record(case: ZuiCase, seed: int, gain_error: float) -> Array:
    """Integrate equation 17 in tenths of a sample, at the frequency that the approximate formula gives."""
    omega = 2 * math.pi * case.approximate_frequency
    times = np.arange(10 * case.seconds * case.rate) / (10 * case.rate)
    shape = np.array([np.interp(case.xi, XI, column) for column in mode_shape(1, np.array([0.5, 0.25])).T])
    force = 2 * GRAVITY * np.sin(omega * np.maximum(times - 0.25, 0))
    # The first seconds, by which the swing is steady, are integrated; the rest is the steady solution.
    early = times < 8 / (case.damping * omega)
    modal = 2 * GRAVITY * np.cos(omega * (times - 0.25)) / (2 * case.damping)
    modal[early] = lsim(([1, 0, 0], [1, 2 * case.damping * omega, omega**2]), force[early], times[early])[1]
    clean = np.column_stack([force, np.outer(modal, shape * shape[0] * 2 / (case.mass * case.length))])[::10]
    random = np.random.default_rng(seed)
    return clean * random.normal(1, gain_error, 3) + NOISE * clean.std(axis=0) * random.standard_normal(clean.shape)


def frequencies() -> list[dict[str, Any]]:
    """Return the rows of Table 2."""
    return [
        {
            "case": case.name,
            "xi": case.xi,
            "printed_xi": xi,
            "ratio": float(formula_for(1, "auto", case.xi).ratio(np.array(case.xi))),
            "printed_ratio": ratio,
            "frequency": case.approximate_frequency,
            "printed_frequency": frequency,
            "finite_elements": float(Specimen(setup_for(case, 0)).modes(1)[0][0]),
        }
        for case, (xi, frequency, ratio) in zip(CABLES, TABLE_2, strict=True)
    ]


def run_case(table: int, case: ZuiCase, data: str, method: str, seeds: int, gain_error: float) -> dict[str, Any]:
    """Return the mean, RMS error and median uncertainty of estimate over truth, and how many are 4 σ off."""
    results = []
    for seed in range(seeds):
        setup = setup_for(case, seed, gain_error, method, raw=data == "raw")
        estimator = Estimator(setup, case.rate)
        estimator.feed(same_order_record(case, seed, gain_error) if table == 3 else simulate(setup, case.seconds).data)
        results.append(estimator.finish())
    row: dict[str, Any] = {"table": table, "case": case.name, "xi": case.xi, "data": data, "method": method}
    row["inseparable"] = sum(any(notice.code == "inseparable" for notice in result.warnings) for result in results)
    for name, truth, printed in zip(("tension", "ei"), (case.tension, case.ei), case.printed[data], strict=True):
        found = [(getattr(result, name), getattr(result, f"{name}_sd")) for result in results if getattr(result, name)]
        row[name] = {"printed": printed, "answered": len(found), "wrong": 0}
        row[name] |= dict.fromkeys(("mean", "rms", "worst", "deviation"))
        if found:
            ratios, sds = np.array(found).T / truth
            row[name] |= {"mean": ratios.mean(), "rms": math.sqrt(np.mean((ratios - 1) ** 2))}
            row[name] |= {"worst": np.abs(ratios - 1).max(), "deviation": np.median(sds)}
            row[name]["wrong"] = int(np.sum(np.abs(ratios - 1) > 4 * sds))
    return row
