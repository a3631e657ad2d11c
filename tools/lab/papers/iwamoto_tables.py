"""What Iwamoto and Fujino simulated, and what they printed: Tables 1, 4, 5, 6, 8, 9 and 10."""

from dataclasses import dataclass

NAMES = ("ζA", "ζB", "ωA", "ωB", "μ")
OMEGA = 2.0
MAIN_DAMPING = 0.002
MASS_RATIO = 0.01
Printed = tuple[float, ...] | None  # one value for each unknown; None where the paper's filter diverged


@dataclass(frozen=True)
class IwamotoCase:
    """`damping` is ζB, or ζA where there is one mass. The record is 1,000 samples, `step` seconds apart."""

    damping: float
    noise: float
    step: float
    printed: Printed


@dataclass(frozen=True)
class IwamotoTable:
    title: str
    sensors: tuple[str, ...]
    unknowns: tuple[str, ...]
    cases: tuple[IwamotoCase, ...]

    @property
    def coupled(self) -> bool:
        return "ζB" in self.unknowns


def _by_noise(step: float, *printed: Printed) -> tuple[IwamotoCase, ...]:
    grid = [(damping, noise) for damping in (0.002, 0.01, 0.05) for noise in (0.01, 0.05, 0.1)]
    return tuple(IwamotoCase(damping, noise, step, row) for (damping, noise), row in zip(grid, printed, strict=True))


def _by_step(*printed: Printed) -> tuple[IwamotoCase, ...]:
    grid = [(damping, step) for damping in (0.002, 0.01, 0.05) for step in (0.01, 0.02, 0.05, 0.1)]
    return tuple(IwamotoCase(damping, 0.1, step, row) for (damping, step), row in zip(grid, printed, strict=True))


BOTH = ("main", "sub")
MAIN = ("main",)
# fmt: off
TABLES = {
    1: IwamotoTable("one mass", MAIN, ("ζA", "ωA"), (
        IwamotoCase(0.002, 0.1, 0.01, (0.00187, 2)),
        IwamotoCase(0.01, 0.1, 0.01, (0.00989, 2)),
        IwamotoCase(0.05, 0.1, 0.01, (0.05, 2)),
    )),
    4: IwamotoTable("both masses, μ known", BOTH, NAMES[:4], _by_noise(
        0.01,
        (0.00193, 0.00196, 2, 2), (0.00166, 0.00183, 2, 2), (0.00132, 0.00169, 2, 2),
        (0.00193, 0.00998, 2, 2), (0.00165, 0.00989, 2, 2), (0.00131, 0.00981, 2, 2),
        (0.00194, 0.0500, 2, 2), (0.00168, 0.0502, 2, 2), (0.00137, 0.0504, 2, 2),
    )),
    5: IwamotoTable("both masses, μ known, longer records", BOTH, NAMES[:4], _by_step(
        (0.00132, 0.00169, 2, 2), (0.00176, 0.00182, 2, 2), (0.00202, 0.00222, 2, 2), (0.00200, 0.00187, 2, 2),
        (0.00131, 0.00981, 2, 2), (0.00148, 0.00957, 2, 2), (0.00184, 0.0104, 2, 2), (0.00228, 0.00930, 2, 2),
        (0.00137, 0.0504, 2, 2), (0.00119, 0.0495, 2, 2), (0.00152, 0.0507, 2, 2), (0.00007, 0.0475, 2.01, 2),
    )),
    6: IwamotoTable("both masses, μ unknown", BOTH, NAMES, _by_noise(
        0.05,
        (0.00200, 0.00202, 2, 2, 0.00999), (0.00200, 0.00210, 2, 2, 0.00997), (0.00202, 0.00219, 2, 2, 0.00993),
        (0.00200, 0.0100, 2, 2, 0.0100), (0.00197, 0.0101, 2, 2, 0.00998), (0.00194, 0.0103, 2, 2, 0.00996),
        (0.00189, 0.0501, 2, 2, 0.0100), (0.00147, 0.0503, 2, 2, 0.0101), (0.00100, 0.0506, 2, 2, 0.0102),
    )),
    8: IwamotoTable("main structure alone, μ known", MAIN, NAMES[:4], _by_noise(
        0.01,
        (0.00519, -0.00159, 2, 2), (0.00350, 0.00366, 2.04, 1.96), (0.00568, 0.00500, 2.06, 1.95),
        (0.00543, 0.00741, 2.02, 1.98), (0.00980, 0.00258, 2.02, 1.98), (0.0171, 0.00420, 2.06, 1.94),
        (0.00151, 0.0493, 2.01, 2), (-0.00054, 0.0496, 2.01, 2), (-0.0270, 0.0437, 2.07, 2),
    )),
    9: IwamotoTable("two stages, μ known", MAIN, ("ζB", "ωB"), _by_noise(
        0.01,
        (0.00196, 2), (0.00179, 2), (0.00157, 2),
        (0.00996, 2), (0.00978, 2), (0.00955, 2),
        (0.0500, 2), (0.0498, 2), (0.0495, 2.01),
    )),
    10: IwamotoTable("two stages, μ unknown", MAIN, ("ζB", "ωB", "μ"), _by_noise(
        0.01,
        (0.00131, 2, 0.00981), (-0.00356, 2, 0.00797), (-0.0302, 2.01, 0.00001),
        (0.00911, 2, 0.00979), (-0.00059, 2, 0.00734), (0.0273, 2.01, 0.00001),
        (0.0465, 2, 0.00950), (-0.0148, 2, 0.00001), None,
    )),
}
# fmt: on
