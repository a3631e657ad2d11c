"""The simulator against exact waves, Irvine's cable theory and its own stated levels."""

import os
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal
from support.exact_beam import ExactBeam
from support.rigs import A1, A2, EI, FORCE, TENSION, hanger, phasor
from taut.config import UserError, parse_setup
from taut.daq.simulator import SimulatorSource, Specimen, simulate

MIDDLE = A2 | {"position": 6.0}
STAY = {"length": 120.0, "mass_per_length": 60.0}


def clean(loads, channels=(A2,), cable=None, **truth):
    return hanger(channels, cable, {"load": loads, "noise": 0} | truth)


def frequency_of(samples, rate=256.0):
    phase = np.unwrap(np.angle(signal.hilbert(samples)))
    keep = slice(len(samples) // 4, -len(samples) // 4)
    return np.polyfit(np.arange(len(samples))[keep] / rate, phase[keep], 1)[0] / (2 * np.pi)


@pytest.mark.slow
@pytest.mark.parametrize("xi", [2, 17, 150, 1000])
@pytest.mark.parametrize("case", ["clamped", "pinned", "springs", "damper"])
def test_poles_agree_with_exact_waves(xi, case):
    ei = TENSION * (12 / xi) ** 2
    spring = np.sqrt(TENSION * ei)
    truth, exact = {
        "clamped": ({}, {}),
        "pinned": ({"ends": "pinned"}, {"springs": (0, 0)}),
        "springs": ({"end_stiffness": [spring, 4 * spring]}, {"springs": (spring, 4 * spring)}),
        "damper": ({"damper_position": 0.4, "damper_viscosity": 9e3}, {"damper": (0.4, 9e3)}),
    }[case]
    frequency, damping = Specimen(hanger(simulator={"ei": ei, "damping": 0} | truth)).modes(25)
    beam = ExactBeam(12, 14.5, TENSION, ei, **exact)
    for pole in 2 * np.pi * frequency * (-damping + 1j * np.sqrt(1 - damping**2)):
        assert beam.pole_near(pole) == pytest.approx(pole, rel=1e-7)
    # None is skipped or doubled: each lies between its own pinned frequency and the next.
    wavenumber = np.arange(1, 27) * np.pi / 12
    pinned = np.sqrt((TENSION * wavenumber**2 + ei * wavenumber**4) / 14.5) / (2 * np.pi)
    assert np.all(frequency > pinned[:-1] * (1 - 1e-7)) and np.all(
        frequency < pinned[1:] * (1.04 if case == "damper" else 1)
    )


def test_response_to_the_measured_force_agrees_with_exact_waves():
    places = {"acceleration": 1.5, "velocity": 2.3, "displacement": 7.0}
    units = ["g", "m/s", "m"]
    sensors = [
        {"name": k, "kind": k, "unit": u, "position": x} for (k, x), u in zip(places.items(), units, strict=True)
    ]
    hit = [{"kind": "hammer", "every": 100}]
    setup = clean(hit, [FORCE, *sensors], damping=0, damper_position=0.9, damper_viscosity=3e3)
    spectrum = np.fft.rfft(simulate(setup, 64).data.astype(float), axis=0)
    beam = ExactBeam(12, 14.5, TENSION, EI, damper=(0.9, 3e3))
    for frequency in (2, 8.75, 20, 50, 90, 105, 114):
        s, line = 2j * np.pi * frequency, spectrum[round(64 * frequency)]
        exact = [s ** (2 - n) * beam.displacement(s, 1.5, x) for n, x in enumerate(places.values())]
        assert line[1:] / line[0] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("irvine", [1.0, 20.0, 60.0])
def test_sag_raises_the_symmetric_modes_in_the_plane_as_irvine_says(irvine):
    axial = irvine * 4e6 / (60 * 9.80665 * np.cos(np.radians(30)) * 120 / 4e6) ** 2
    cable = STAY | {"axial_stiffness": axial, "incline_deg": 30, "ends": "pinned"}
    specimen = Specimen(hanger(cable=cable, simulator={"tension": 4e6, "ei": 1e3}))
    string = np.sqrt(4e6 / 60) / 240
    half = optimize.brentq(lambda x: np.tan(x) - x + 4 * x**3 / irvine, np.pi / 2 + 1e-6, 1.5 * np.pi - 1e-6)
    assert specimen.modes(2)[0] == pytest.approx(sorted([2 * half / np.pi * string, 2 * string]), rel=1e-4)
    assert specimen.modes(2, "out")[0] == pytest.approx([string, 2 * string], rel=1e-5)


def test_a_free_mode_follows_the_tension_through_a_step_and_a_ramp():
    changes = [{"at": 8, "by": 0.3}, {"at": 16, "over": 4, "to": "400 kN"}]
    setup = clean([{"kind": "vortex"}], [MIDDLE], change=changes)
    record = simulate(setup, 28)
    assert record.tension[[0, 2047, 2048, 18 * 256, -1]] == pytest.approx([6e5, 6e5, 7.8e5, 5.9e5, 4e5])
    for start, tension in ((0, 6e5), (8, 7.8e5), (20, 4e5)):
        exact = ExactBeam(12, 14.5, tension, EI).pole_near(1j * np.pi / 11.6 * np.sqrt(tension / 14.5)).imag / (
            2 * np.pi
        )
        found = frequency_of(record.data[start * 256 :][:2048, 0])
        assert found == pytest.approx(exact * np.sqrt(1 - 0.005**2), rel=2e-5)
    assert np.abs(record.data).max() < 0.22  # the step itself makes no spike


def test_each_mode_decays_at_its_own_ratio():
    for mode, ratio in ((1, 0.01), (3, 0.002)):
        setup = clean([{"kind": "sine", "mode": mode, "stop": 5}], damping=[0.01, 0.02, 0.002])
        frequency = Specimen(setup).modes(mode)[0][-1]
        samples = simulate(setup, 12).data[:, 0]
        early, late = (abs(phasor(samples[t * 256 :][:512], frequency)) for t in (7, 9))
        assert np.log(early / late) / (2 * 2 * np.pi * frequency) == pytest.approx(ratio, rel=0.01)


@pytest.mark.slow
def test_ambient_loads_have_their_stated_level_and_leave_missing_modes_still():
    wind = {"kind": "wind", "modes": 3, "missing": [1, 2], "acceleration": 0.2}
    for load in (
        wind,
        {"kind": "vortex", "mode": 3, "acceleration": 0.2},
        {"kind": "deck", "frequency": 4, "acceleration": 0.2},
    ):
        samples = simulate(clean([load], [MIDDLE], ends="pinned", damping=0.01), 600).data[:, 0]
        assert samples.std() == pytest.approx(0.2, rel=0.1)
    frequency, power = signal.welch(simulate(clean([wind], [MIDDLE]), 60).data[:, 0], 256, nperseg=1024)
    assert power[frequency < 20].max() < 1e-2 * power.max()


def test_wind_dies_away_in_a_calm_and_comes_back():
    samples = simulate(clean([{"kind": "wind", "calm": [[20, 60]]}], damping=0.01), 80).data[:, 0]
    before, during, after = (samples[t * 256 :][:2560].std() for t in (5, 45, 68))
    assert during < 1e-3 * before and 0.5 < after / before < 2


def test_planes_do_not_mix_and_only_a_force_at_its_channel_is_measured():
    across = A2 | {"name": "across", "plane": "out"}
    data = simulate(clean([{"kind": "random", "position": 4.0}], [FORCE, A2, across]), 2).data
    assert [bool(column.any()) for column in data.T] == [False, True, False]


@pytest.mark.parametrize(
    ("load", "rms"), [({"kind": "random", "band": [5, 60]}, 7), ({"kind": "sweep", "band": [5, 60]}, 7 / 2**0.5)]
)
def test_point_forces_have_their_amplitude_and_band(load, rms):
    force = simulate(clean([load | {"amplitude": 7}], [FORCE, A1]), 60).data[:, 0]
    frequency, power = signal.welch(force, 256)
    assert force.std() == pytest.approx(rms, rel=0.03) and power[frequency > 100].sum() < 0.002 * power.sum()


def test_a_force_above_the_band_does_not_alias():
    data = simulate(clean([{"kind": "sine", "frequency": 150, "amplitude": 1}], [FORCE, A1]), 2).data
    assert np.abs(data[256:, 0]).max() < 1e-5


def test_sensors_add_gain_noise_hum_gravity_and_clipping():
    loads, cable = [{"kind": "wind"}], {"incline_deg": 60}
    ideal = simulate(clean(loads, cable=cable), 10).data[:, 0]
    real = simulate(clean(loads, cable=cable, noise=0.05, gains={"a2": 1.1}, hum=0.5, gravity=True), 10).data[:, 0]
    extra = real - 1.1 * ideal
    assert extra.mean() == pytest.approx(1.1 * 9.80665 / 2, rel=1e-3)
    assert [abs(phasor(extra, f)) / ideal.std() for f in (50, 100)] == pytest.approx([0.5, 0.25], rel=0.02)
    assert extra.var() / ideal.var() - (0.5**2 + 0.25**2) / 2 == pytest.approx(0.05**2, rel=0.4)
    assert np.abs(simulate(clean(loads, [A2 | {"range": "5 gal"}]), 5).data).max() == np.float32(0.05)


def test_traffic_and_gain_errors_have_their_deviation():
    swing = Specimen(hanger(simulator={"traffic": 0.02})).tension(np.arange(0, 3000, 0.25)) / TENSION
    assert swing.mean() == pytest.approx(1, abs=1e-3) and swing.std() == pytest.approx(0.02, rel=0.05)
    many = [A2 | {"name": f"a{n}"} for n in range(64)]
    gains = simulate(clean([], many, gain_error=0.02, gravity=True), 0.01).data[0] / 9.80665
    assert gains.std() == pytest.approx(0.02, rel=0.25)


def test_the_truth_may_differ_from_the_setup():
    specimen = Specimen(hanger(simulator={"length": 12.5, "mass_per_length": 14.0, "ends": "pinned"}))
    assert specimen.modes(1)[0][0] == pytest.approx(np.sqrt((TENSION + EI * (np.pi / 12.5) ** 2) / 14.0) / 25)


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 300), min_size=1, max_size=8), st.integers(0, 100))
def test_samples_depend_on_the_seed_and_not_on_the_size_of_a_read(sizes, seed):
    loads = [{"kind": kind} for kind in ("random", "sweep", "wind", "vortex")] + [
        {"kind": "hammer", "every": 0.3, "double_hits": 0.5}
    ]
    truth = {"load": loads, "traffic": 0.01, "hum": 0.1, "seed": seed}
    source = SimulatorSource(hanger(simulator=truth))
    pieces = np.concatenate([source.take(size) for size in sizes])
    assert pieces == pytest.approx(SimulatorSource(hanger(simulator=truth)).take(sum(sizes)), rel=1e-6, abs=1e-9)
    assert not np.allclose(pieces, SimulatorSource(hanger(simulator=truth | {"seed": seed + 1})).take(sum(sizes)))


@pytest.mark.slow
@pytest.mark.parametrize("length", [60, 100, 160])
def test_rounding_does_not_change_the_samples_of_a_damped_stay_in_wind(length):
    cable = STAY | {"length": length, "damper_position": 2.5}
    setups = [clean([{"kind": "wind"}], cable=cable, tension=4e6 + 1e-6 * nudge, ei=8e5) for nudge in range(3)]
    first, *others = (SimulatorSource(setup).take(64) for setup in setups)
    for samples in others:
        assert np.abs(samples - first).max() < 1e-3 * np.abs(first).max()


@pytest.mark.slow
def test_random_stays_move_steadily_through_a_jump_in_tension():
    random, costs = np.random.default_rng(0), []
    for number in range(100 if os.environ.get("TAUT_LONG") else 6):
        length, mass, speed, xi, viscosity = np.exp(
            random.uniform(np.log([3, 2, 120, 10, 0.05]), np.log([500, 120, 330, 1000, 20]))
        )
        tension, damper = mass * speed**2, length * random.uniform(0.01, 0.06)
        truth = {"tension": tension, "ei": tension * (length / xi) ** 2, "seed": number, "noise": 0}
        truth |= {"traffic": 0.02, "change": [{"at": 60, "by": 0.3}], "axial_stiffness": 400 * tension * (number % 3)}
        if number % 2:
            truth |= {"damper_position": damper, "damper_viscosity": viscosity * mass * speed * length / np.pi / damper}
        setup = hanger([A2 | {"position": 0.11 * length}], {"length": length, "mass_per_length": mass}, truth)
        began = time.process_time()
        samples = simulate(setup, 120).data[:, 0]
        costs.append(time.process_time() - began)
        assert 0.4 < samples[15360:].std() / samples[:15360].std() < 2.5 and np.abs(samples).max() < 6 * samples.std()
    print(f"CPU seconds: median {np.median(costs[1:]):.2f}, worst {max(costs[1:]):.2f}")


@pytest.mark.parametrize(("length", "mass"), [(0.3, 0.001), (0.8, 0.17), (12, 14.5), (500, 120)])
def test_a_bare_setup_has_several_modes_in_the_band(length, mass):
    sensor = {"name": "a", "kind": "acceleration", "unit": "g"}
    setup = parse_setup({"cable": {"name": "c", "length": length, "mass_per_length": mass}, "channel": [sensor]})
    assert Specimen(setup).modes(4)[0][-1] < 115 and 0.01 < simulate(setup, 20).data.std() < 0.2


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"load": [{"kind": "wind", "amplitude": 3}]}, "wind load has no amplitude"),
        ({"load": [{"kind": "deck"}]}, "needs its frequency"),
        ({"load": [{"kind": "sine", "position": 13}]}, "past the end"),
        ({"load": [{"kind": "sine", "frequency": 900}]}, "raise rate"),
        ({"load": [{"kind": "vortex", "mode": 90}]}, "no channel can see"),
        ({"change": [{"at": 1}]}, "either `to`"),
        ({"change": [{"at": 5, "by": 0.1}, {"at": 1, "by": 0.1}]}, "in order"),
        ({"damper_viscosity": 100}, "needs a damper_position"),
        ({"gains": {"a9": 1.0}}, 'no channel "a9"'),
        ({"tension": 1e-3, "ei": 1e-6}, "modes"),
    ],
)
def test_a_mistake_is_named(truth, words):
    with pytest.raises(UserError, match=words):
        simulate(hanger([FORCE, A1], simulator=truth), 1)
