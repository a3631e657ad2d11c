"""The simulator's fittings, uneven mass and skew sensors, against closed forms for a taut string."""

import numpy as np
import pytest
from scipy import optimize, signal
from support.exact_beam import ExactBeam
from support.rigs import A2, EI, FORCE, TENSION, hanger, phasor
from taut.config import UserError, parse_setup
from taut.daq.simulator import SimulatorSource, Specimen, simulate

LENGTH, MASS = 12.0, 14.5
SPEED = np.sqrt(TENSION / MASS)
STRING = {"ei": TENSION * (LENGTH / 1e5) ** 2, "ends": "pinned", "damping": 0}
CLOSE = 1e-4  # what is left of bending at a kink, which goes as 1/ξ


def string(cable=None, **truth):
    return Specimen(hanger(cable=cable, simulator=STRING | truth))


def roots(equation, count):
    """The first frequencies in Hz at which a function of ω changes sign."""
    omega = np.linspace(1e-3, (count + 3) * np.pi * SPEED / LENGTH, 40_001)
    before = np.flatnonzero(np.diff(np.sign(equation(omega))))[:count]
    return np.array([optimize.brentq(equation, omega[n], omega[n + 1]) for n in before]) / (2 * np.pi)


def held_at(omega, position, tension=TENSION):
    """The dynamic stiffness of a string at a point, as a numerator and a denominator."""
    k = omega * np.sqrt(MASS / tension)
    return tension * k * np.sin(k * LENGTH), np.sin(k * position) * np.sin(k * (LENGTH - position))


def samples(loads, channels=(A2,), cable=None, seconds=4, **truth):
    return simulate(hanger(channels, cable, {"load": loads, "noise": 0} | truth), seconds).data.astype(float)


@pytest.mark.slow
@pytest.mark.parametrize(("spring", "mass"), [(0, 9.0), (0, 200.0), (3e5, 0), (1e10, 0), (2e6, 9.0)])
@pytest.mark.parametrize("position", [0.4, 4.9])
def test_a_string_with_a_spring_or_a_mass(spring, mass, position):
    def equation(omega):
        above, below = held_at(omega, position)
        return above + (spring - mass * omega**2) * below

    cable = {"support": [{"position": position, "stiffness": spring}] * bool(spring)}
    cable["weight"] = [{"position": position, "mass": mass}] * bool(mass)
    for plane in ("in", "out"):
        assert string(cable).modes(15, plane)[0] == pytest.approx(roots(equation, 15), rel=4 * CLOSE)


def test_a_sensor_s_mass_rides_on_the_string():
    def equation(omega):
        above, below = held_at(omega, 4.9)
        return above - 9.0 * omega**2 * below

    sensors = [A2 | {"position": 4.9, "mass": "9000 g"}, A2 | {"name": "on the anchorage", "position": 0, "mass": 5}]
    loaded = Specimen(hanger(sensors, simulator=STRING))
    assert loaded.modes(10)[0] == pytest.approx(roots(equation, 10), rel=4 * CLOSE)


@pytest.mark.parametrize(("ratio", "spring", "mass"), [(0.85, None, 0), (0.3, None, 0), (1.1, 4e5, 0), (3, None, 6.0)])
def test_twin_strings_with_a_spacer(ratio, spring, mass):
    def equation(omega):
        (a, b), (c, d) = held_at(omega, 4.9), held_at(omega, 4.9, ratio * TENSION)
        a, c = a - mass / 2 * omega**2 * b, c - mass / 2 * omega**2 * d
        return a * d + c * b + (a * c / spring if spring else 0)

    twins = string(spacer=[{"position": 4.9, "stiffness": spring, "mass": mass}], neighbour_tension=ratio)
    assert twins.modes(24)[0] == pytest.approx(roots(equation, 24), rel=CLOSE)


def test_equal_stiff_twins_move_together_as_one_or_against_each_other_as_if_propped():
    twins = Specimen(hanger(cable={"spacer": [{"position": 4.9}]}, simulator={"neighbour_tension": 1}))
    propped = Specimen(hanger(simulator={"support": [{"position": 4.9, "stiffness": 1e15}]}))
    both = np.sort(np.concatenate([Specimen(hanger()).modes(12)[0], propped.modes(12)[0]]))
    assert twins.modes(20)[0] == pytest.approx(both[:20], rel=1e-6)


def test_the_response_of_a_stiff_beam_with_a_support_and_a_weight_agrees_with_exact_waves():
    cable = {"support": [{"position": 4.0, "stiffness": 2e6}], "weight": [{"position": 4.0, "mass": 9.0}]}
    truth = {"damping": 0, "damper_position": 0.9, "damper_viscosity": 3e3}
    record = samples([{"kind": "hammer", "every": 100}], [FORCE, A2], cable, 32, **truth)
    # The damper hardly touches the modes beyond the support, so an exponential window ends them.
    spectrum = np.fft.rfft(record * np.exp(-0.5 * np.arange(len(record)) / 256)[:, None], axis=0)
    beam = ExactBeam(LENGTH, MASS, TENSION, EI, damper=(0.9, 3e3))
    for frequency in (2, 20, 50, 105):
        s, line = 0.5 + 2j * np.pi * frequency, spectrum[32 * frequency]
        reaction = beam.displacement(s, 1.5, 4.0) / (beam.displacement(s, 4.0, 4.0) + 1 / (2e6 + 9.0 * s**2))
        exact = beam.displacement(s, 1.5, 2.3) - reaction * beam.displacement(s, 4.0, 2.3)
        assert line[1] / line[0] == pytest.approx(s**2 * exact, rel=1e-4)


def test_the_sensor_and_the_force_are_on_the_first_twin():
    twins = {"spacer": [{"position": 4.9, "stiffness": 1e-3}], "neighbour_tension": 0.7}
    alone = samples([{"kind": "hammer"}], damping=0.01)
    assert samples([{"kind": "hammer"}], damping=0.01, **twins) == pytest.approx(alone, abs=2e-3 * alone.max())


def test_twins_follow_a_change_of_tension():
    truth = {"spacer": [{"position": 6.0}], "change": [{"at": 4, "by": 0.2}], "damping": 0.001}
    after = samples([{"kind": "vortex", "mode": 2}], seconds=12, **truth)[1280:, 0]
    frequency = Specimen(hanger(simulator=truth)).modes(2, tension=1.2 * TENSION)[0][1]
    assert abs(phasor(after, frequency)) == pytest.approx(np.sqrt(2) * after.std(), rel=0.01)


def test_a_lossy_ring_damps_as_a_complex_spring_does():
    spring, loss = TENSION / 0.5, 0.1

    def equation(omega):
        above, below = held_at(omega, 0.5)
        return above + spring * (1 + 1j * loss) * below

    frequency, damping = string(support=[{"position": 0.5, "stiffness": spring, "loss_factor": loss}]).modes(8)
    exact = np.array([optimize.newton(equation, 2 * np.pi * f + 0.01j) for f in frequency])
    assert damping == pytest.approx(exact.imag / np.abs(exact), rel=0.01)


def test_uneven_mass_keeps_its_mean_and_agrees_with_transfer_matrices():
    specimen = string(uneven_mass=0.1)
    parts = np.array(specimen.beams["in"].unevenness[0])
    assert len(parts) == 10 and parts.mean() == pytest.approx(1) and 0.04 < parts.std() < 0.2

    def far_end(omega):
        value, slope = 0.0, 1.0
        for part in parts:
            k = omega * np.sqrt(part) / SPEED
            cos, sin = np.cos(k * LENGTH / 10), np.sin(k * LENGTH / 10)
            value, slope = value * cos + slope * sin / k, slope * cos - value * k * sin
        return value

    assert specimen.modes(20)[0] == pytest.approx(roots(far_end, 20), rel=1e-5)


def test_the_truth_may_add_remove_or_complete_a_fitting():
    lamp, tie = [{"position": 3.0, "mass": "9 kg"}], {"position": 4.0}
    assert np.array_equal(string(weight=lamp).modes(5)[0], string({"weight": lamp}).modes(5)[0])
    assert np.array_equal(string({"weight": lamp}, weight=[]).modes(5)[0], string().modes(5)[0])
    half_rigid = string(support=[tie | {"stiffness": TENSION / 4 + TENSION / 8}])
    assert string({"support": [tie]}).modes(5)[0] == pytest.approx(half_rigid.modes(5)[0])


def test_unknown_ends_are_played_as_clamped():
    wind = [{"kind": "wind"}]
    assert np.array_equal(samples(wind, cable={"ends": "unknown"}), samples(wind, cable={"ends": "clamped"}))


def test_the_sideways_plane_may_have_its_own_ends():
    specimen = Specimen(hanger(simulator={"out_end_stiffness": 0}))
    assert specimen.modes(1, "out")[0][0] == pytest.approx(np.sqrt((TENSION + EI * (np.pi / 12) ** 2) / MASS) / 24)
    assert specimen.modes(1)[0] == Specimen(hanger()).modes(1)[0]


def test_a_skew_sensor_reads_its_share_of_each_plane_and_of_gravity():
    channels = [A2, A2 | {"name": "across", "plane": "out"}, A2 | {"name": "skew"}]
    truth = {"directions": {"skew": [2, -1, 2]}, "gravity": True}
    up, across, skew = samples([{"kind": "wind"}], channels, {"incline_deg": 30}, **truth).T
    assert skew == pytest.approx((2 * up - across + 2 * 9.80665 / 2) / 3, abs=1e-5)


@pytest.mark.slow
def test_a_skew_blow_is_shared_between_the_planes():
    channels = [FORCE, A2, A2 | {"name": "across", "plane": "out"}]
    force, up, _ = samples([{"kind": "hammer"}], channels).T
    expected = np.column_stack([force * np.sqrt(0.75), up * np.sqrt(0.75), up / 2])
    assert samples([{"kind": "hammer", "skew_deg": 30}], channels) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_a_machine_is_an_exact_comb_that_does_not_alias():
    load = {"kind": "machine", "frequency": 24, "acceleration": 0.3, "slope": 1, "scatter": 0}
    speed = {"name": "v", "kind": "velocity", "unit": "m/s"}
    acceleration, velocity = samples([load], [A2, speed]).T
    lines = np.abs(np.fft.rfft(acceleration))
    assert acceleration.std() == pytest.approx(0.3) and list(np.flatnonzero(lines > 1e-3) / 4) == [24, 48, 72, 96]
    assert lines[96] / lines[288] == pytest.approx(3, rel=1e-4)
    assert phasor(acceleration, 48) == pytest.approx(2j * np.pi * 48 * phasor(velocity, 48), rel=1e-3)


@pytest.mark.slow
def test_a_machine_wanders_by_its_share_however_it_is_read():
    load = {"kind": "machine", "frequency": 24, "harmonics": 1, "wander": 0.004}
    whole = samples([load], seconds=900)[:, 0]
    speed = np.diff(np.unwrap(np.angle(signal.hilbert(whole))))[2560:-2560] * 256 / (2 * np.pi)
    assert speed.mean() == pytest.approx(24, rel=1e-3) and speed.std() / 24 == pytest.approx(0.004, rel=0.15)
    source = SimulatorSource(hanger([A2], simulator={"load": [load], "noise": 0}))
    assert np.concatenate([source.take(size) for size in (1, 40, 59)])[:, 0] == pytest.approx(whole[:100], abs=1e-7)


@pytest.mark.parametrize(
    ("cable", "truth", "words"),
    [
        ({}, {"support": [{"position": 12}]}, "past the end"),
        ({"spacer": [{"position": 11.5}]}, {"length": 11}, "past the end"),
        ({}, {"weight": [{"position": 2}]}, "mass"),
        ({}, {"out_end_stiffness": -1}, "0 or more"),
        ({}, {"directions": {"a9": [1, 0, 0]}}, 'no channel "a9"'),
        ({}, {"directions": {"a1": [0, 0, 0]}}, "all zeros"),
        ({}, {"directions": {"f": [1, 1, 0]}}, "skew_deg"),
        ({}, {"load": [{"kind": "machine"}]}, "needs its frequency"),
        ({}, {"load": [{"kind": "machine", "frequency": 200}]}, "raise rate"),
    ],
)
def test_a_mistake_is_named(cable, truth, words):
    with pytest.raises(UserError, match=words):
        simulate(hanger(cable=cable, simulator=truth), 1)


def test_two_ends_are_played_each_as_it_is_stated():
    def springs(told, **truth):
        cable = {"name": "c", "length": 20, "mass_per_length": 15, "ends": told}
        channel = {"name": "a1", "kind": "acceleration", "unit": "g"}
        return Specimen(parse_setup({"cable": cable, "channel": [channel], "simulator": truth})).beams["in"].springs

    assert springs(["pinned", "unknown"]) == (0, np.inf)
    assert springs("unknown", ends=["clamped", "pinned"]) == (np.inf, 0)
