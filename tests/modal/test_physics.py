"""The estimator's closed forms against finite elements, quadrature and textbook values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from modal.cables import stay
from scipy.optimize import brentq
from taut.daq.simulator import Specimen
from taut.filter.cable.beam import beam_modes
from taut.filter.cable.model import CableModel, Supports

ORDERS, IN_PLANE = np.arange(1, 9), np.ones(8, bool)


@pytest.mark.parametrize("ends", ["clamped", "pinned"])
@pytest.mark.parametrize("xi", [2, 12, 90, 700])
def test_frequencies_agree_with_finite_elements(ends, xi):
    ei = 3e6 * (60 / xi) ** 2
    setup = stay({"ends": ends}, ei=ei)
    cable = CableModel.of(setup)
    assert cable.frequencies(3e6, ei, ORDERS, IN_PLANE, cable.supports) == pytest.approx(
        Specimen(setup).modes(8)[0], 1e-5
    )


@pytest.mark.parametrize("fixities", [(0.3, 0.3), (0.8, 0.4)])
def test_elastic_ends_agree_with_finite_elements(fixities):
    ei = 3e7
    springs = [np.hypot(np.sqrt(3e6 * ei), 2 * np.pi * ei / 60) * f / (1 - f) for f in fixities]
    setup = stay({"ends": "elastic"}, ei=ei, end_stiffness=springs)
    supports = Supports(np.mean(fixities), fixities[0] - fixities[1])
    found = CableModel.of(setup).frequencies(3e6, ei, ORDERS, IN_PLANE, supports)
    assert found == pytest.approx(Specimen(setup).modes(8)[0], 1e-5)


@pytest.mark.parametrize("viscosity", [0.5, 3.0, 12.0])
def test_a_damper_agrees_with_finite_elements(viscosity):
    setup = stay({"damper_position": 1.8}, damping=0.0, damper_viscosity=viscosity * np.sqrt(3e6 * 60))
    cable, supports, (frequency, damping) = (
        CableModel.of(setup),
        Supports(1.0, 0.0, viscosity),
        Specimen(setup).modes(8),
    )
    assert cable.frequencies(3e6, 3e5, ORDERS, IN_PLANE, supports) == pytest.approx(frequency, 1e-4)
    assert cable.modes(np.array([60 * np.sqrt(10)]), ORDERS, supports)[1][0] == pytest.approx(damping, 0.01)


@pytest.mark.parametrize("irvine", [0.3, 1.0, 8.0])
def test_sag_agrees_with_irvine_and_leaves_the_other_plane_alone(irvine):
    tension, weight = 3e6, 60 * 9.80665 * 60 * np.cos(np.radians(30))
    setup = stay({"ends": "pinned", "incline_deg": 30, "axial_stiffness": irvine * tension**3 / weight**2})
    cable, string = CableModel.of(setup), ORDERS * np.sqrt(tension / 60) / 120
    half = brentq(lambda x: np.tan(x) - x + 4 * x**3 / irvine, np.pi / 2 + 1e-9, np.pi)
    found = cable.frequencies(tension, 1.0, ORDERS, IN_PLANE, cable.supports)
    assert found[:2] / string[:2] == pytest.approx([2 * half / np.pi, 1], 1e-4)
    assert cable.frequencies(tension, 1.0, ORDERS, ~IN_PLANE, cable.supports) == pytest.approx(string)


def test_a_clamped_beam_without_tension_has_the_textbook_roots():
    omega = beam_modes(np.array([1e-3]), ORDERS[:3], 1.0, 1.0, 0.0, 0.0, np.empty(0))[0][0]
    assert np.sqrt(omega) == pytest.approx([4.730041, 7.853205, 10.995608], abs=1e-5)


@given(st.floats(0.5, 300), st.floats(0, 1))
def test_shapes_are_orthonormal_and_held_at_both_ends(xi, fixity):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    _, _, mean, shapes = beam_modes(np.array([xi]), ORDERS, fixity, fixity, 0.0, 0.0, np.r_[(nodes + 1) / 2, 0, 1])
    inside, ends = shapes[0, :, :-2], shapes[0, :, -2:]
    assert (inside * weights / 2) @ inside.T == pytest.approx(np.eye(8), abs=1e-6)
    assert inside @ weights / 2 == pytest.approx(mean[0], abs=1e-6)
    assert np.abs(ends).max() < 1e-8
