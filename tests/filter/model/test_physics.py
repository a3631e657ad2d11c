"""The estimator's forward model against the simulator's finite elements, quadrature and textbook values."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from support.cables import stay
from support.elements import ElementModes, Rod
from taut.daq.simulator import Specimen
from taut.filter.model import unknowns
from taut.filter.model.model import CableModel
from taut.filter.model.series import LOG_XIS, series_of, shapes_of

ORDERS = np.arange(1, 9)


def modes(cable, tension, ei, z=(), count=8, in_plane=True):
    cable = cable if isinstance(cable, CableModel) else CableModel.of(cable)
    found = cable.modes(
        np.array([cable.length * np.sqrt(tension / ei)]), np.array([ei]), np.array([z]), count, in_plane
    )
    return found._make(part[0] for part in found)


def hertz(*case, **keys):
    return modes(*case, **keys).omega / (2 * np.pi)


@pytest.mark.parametrize("ends", ["clamped", "pinned"])
@pytest.mark.parametrize("xi", [2, 12, 90, 700])
def test_frequencies_agree_with_finite_elements(ends, xi):
    ei = 3e6 * (60 / xi) ** 2
    setup = stay({"ends": ends}, ei=ei)
    assert hertz(setup, 3e6, ei) == pytest.approx(Specimen(setup).modes(8)[0], 1e-5)


@pytest.mark.parametrize("z", [(-0.5, 0.0), (0.3, 1.2)])
def test_elastic_ends_agree_with_finite_elements(z):
    ei = 3e7
    springs = [
        float(np.hypot(np.sqrt(3e6 * ei), 2 * np.pi * ei / 60) * f / (1 - f)) for f in unknowns.fixities(*z, False)
    ]
    setup = stay({"ends": "elastic"}, ei=ei, end_stiffness=springs)
    assert hertz(setup, 3e6, ei, z) == pytest.approx(Specimen(setup).modes(8)[0], 1e-5)


@pytest.mark.parametrize("z", [-1.0, -0.1, 0.6])
def test_a_damper_agrees_with_finite_elements(z):
    viscosity = float(unknowns.viscosity(z, 0.03) * np.sqrt(3e6 * 60))
    setup = stay({"damper_position": 1.8}, damping=0.0, damper_viscosity=viscosity)
    found, (frequency, damping) = modes(setup, 3e6, 3e5, [z, -20.0]), Specimen(setup).modes(8)
    assert found.omega / (2 * np.pi) == pytest.approx(frequency, 1e-4)
    assert found.damping == pytest.approx(damping, 0.01)


@pytest.mark.parametrize("seed", range(6))
def test_supports_and_weights_anywhere_agree_with_finite_elements(seed):
    random = np.random.default_rng(seed)
    fittings = {
        "support": [
            {"position": x, "stiffness": 10 ** random.uniform(4, 8)} for x in random.uniform(1, 59, 2).tolist()
        ],
        "weight": [{"position": x, "mass": random.uniform(20, 400)} for x in random.uniform(1, 59, 2).tolist()],
    }
    setup = stay(fittings, **fittings)
    assert hertz(setup, 3e6, 3e5, count=16) == pytest.approx(Specimen(setup).modes(16)[0], 1e-4)


@pytest.mark.parametrize(("position", "z"), [(30.0, 0.0), (30.0, 1.0), (21.0, -0.7)])
def test_twins_agree_with_finite_elements(position, z):
    spacer, ratio = {"spacer": [{"position": position}]}, float(np.exp(-unknowns.twin_tension(z)))
    setup = stay(spacer, neighbour_tension=ratio, **spacer)
    found = hertz(setup, 3e6 * (1 + ratio) / 2, 3e5, [z, 5.0], count=12)
    assert found == pytest.approx(Specimen(setup).modes(12)[0], 1e-4)


@pytest.mark.parametrize(("length", "position", "z"), [(45.0, 30.0, 0.5), (72.0, 21.0, -1.2)])
def test_unlike_cables_that_cross_agree_with_finite_elements(length, position, z):
    setup = stay({"spacer": [{"position": 23.0, "other_length": length, "other_position": position}]})
    other = Rod(length, 60.0, 3e6 * np.exp(unknowns.other_tension(z)), 3e5)
    truth = ElementModes(Rod(60.0, 60.0, 3e6, 3e5), 12, other, (23.0, position))
    found = modes(setup, 3e6, 3e5, [z, 1.5], count=12)
    assert found.omega / (2 * np.pi) == pytest.approx(truth.hertz, 3e-4)
    assert np.abs(found.shapes[:, 0]) == pytest.approx(np.abs(truth.at(2.5)) * 60, abs=0.005)


@pytest.mark.parametrize("irvine", [0.3, 1.0, 8.0])
def test_sag_agrees_with_irvine_and_leaves_the_other_plane_alone(irvine):
    tension, weight = 3e6, 60 * 9.80665 * 60 * np.cos(np.radians(30))
    setup = stay({"ends": "pinned", "incline_deg": 30, "axial_stiffness": irvine * tension**3 / weight**2})
    string = ORDERS * np.sqrt(tension / 60) / 120
    half = brentq(lambda x: np.tan(x) - x + 4 * x**3 / irvine, np.pi / 2 + 1e-9, np.pi)
    assert hertz(setup, tension, 1.0)[:2] / string[:2] == pytest.approx([2 * half / np.pi, 1], 1e-4)
    assert hertz(setup, tension, 1.0, in_plane=False) == pytest.approx(string)


def test_a_clamped_beam_without_tension_has_the_textbook_roots():
    beam = replace(CableModel.of(stay()), length=1.0, mass=1.0)
    assert np.sqrt(modes(beam, 1e-6, 1.0, count=3).omega) == pytest.approx([4.730041, 7.853205, 10.995608], abs=1e-5)


@pytest.mark.slow
@given(st.floats(0.5, 300), st.floats(-3, 3), st.floats(-2, 2))
def test_shapes_are_orthonormal_and_held_at_both_ends(xi, fixity, imbalance):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    cable = replace(CableModel.of(stay({"ends": "elastic"})), positions=(*(30 * nodes + 30), 0, 60))
    found = modes(cable, 3e6, 3e6 * (60 / xi) ** 2, [fixity, imbalance])
    inside, ends = found.shapes[:, :-2], found.shapes[:, -2:]
    assert (inside * weights / 2) @ inside.T == pytest.approx(np.eye(8), abs=1e-5)
    assert inside @ weights / 2 == pytest.approx(found.area, abs=1e-5)
    assert np.abs(ends).max() < 1e-6


def test_the_table_of_series_has_the_cables_own_frequencies():
    cable = CableModel.of(stay({"weight": [{"position": 20.0, "mass": 100.0}]}))
    row = 17
    own = modes(cable, np.exp(2 * LOG_XIS[row]) / 60**2, 1.0)
    assert np.exp(series_of(cable).log_omega[row, :8]) == pytest.approx(own.omega)
    assert shapes_of(cable)[row, :8] == pytest.approx(own.shapes, abs=0.005)


@pytest.mark.parametrize("unknown", [unknowns.FIXITY, unknowns.RINGS, unknowns.TWIN_TENSION, unknowns.SIGNED_IMBALANCE])
def test_the_cells_of_an_unknown_add_up_to_its_prior(unknown):
    cells = unknowns.cells_of(unknowns.cell_counts((unknown,), unknowns.STOCKY))
    weight = np.exp(cells.log_weight)
    assert weight.sum() == pytest.approx(1)
    assert np.sqrt(weight @ cells.centres[:, 0] ** 2 + cells.sd[0] ** 2) == pytest.approx(1, abs=0.08)
