"""The frequency response and mode shapes of a forced test, against those of a pinned beam in closed form."""

import csv

import numpy as np
import pytest
import pyuff
import tomlkit
from commands import invoke
from support.reports import Page
from taut.config import UserError

pytestmark = pytest.mark.slow

LENGTH, MASS, TENSION, EI, DAMPING, AT_FORCE = 12.0, 14.5, 6e5, 2e4, 0.02, 1.7
SENSORS = {
    "=a1": ("acceleration", "m/s^2", 3.0, 2),
    "v": ("velocity", "mm/s", 5.1, 1),
    "z": ("displacement", "m", 8.3, 0),
}


def exact(hertz, position, derivative):
    k, omega = np.arange(1, 200) * np.pi / LENGTH, 2 * np.pi * hertz[:, None]
    natural = np.sqrt((TENSION * k**2 + EI * k**4) / MASS)
    terms = np.sin(k * position) * np.sin(k * AT_FORCE) / (natural**2 - omega**2 + 2j * DAMPING * natural * omega)
    return (2j * np.pi * hertz) ** derivative * 2 / (MASS * LENGTH) * terms.sum(axis=1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("response")
    channels = [
        {"name": name, "kind": kind, "unit": unit, "position": x} for name, (kind, unit, x, _) in SENSORS.items()
    ]
    tables = {
        "cable": {"name": "H", "length": LENGTH, "mass_per_length": MASS, "ends": "pinned"},
        "channel": [{"name": "f", "kind": "force", "unit": "N", "position": AT_FORCE}, *channels],
        "daq": {"rate": 128},
        "simulator": {"tension": TENSION, "ei": EI, "damping": DAMPING, "noise": 0.005},
    }
    (folder / "H.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    (folder / "wind.toml").write_text(tomlkit.dumps(tables | {"channel": channels}), encoding="utf-8")
    invoke("simulate", folder / "H.toml", folder / "H.tdms", "--seconds", 60)
    outputs = "--csv", folder / "frf.csv", "--shapes", folder / "shapes.csv", "--uff", folder / "H.uff"
    assert invoke("response", folder / "H.toml", folder / "H.tdms", *outputs).exit_code == 0
    return folder


def test_the_responses_are_those_of_the_beam(folder):
    heading = (folder / "frf.csv").read_text(encoding="utf-8").partition("\n")[0]
    assert heading.startswith("frequency [Hz],'=a1 magnitude [m/s^2/N]") and heading.endswith("simulated by taut")
    table = np.loadtxt(folder / "frf.csv", delimiter=",", skiprows=1)
    table = table[(table[:, 0] > 5) & (table[:, 0] < 40)]
    for n, (*_, position, derivative) in enumerate(SENSORS.values()):
        truth = exact(table[:, 0], position, derivative)
        for size, degrees in ((1, 2), (3, 4)):
            values = table[:, 5 * n + size] * np.exp(1j * np.radians(table[:, 5 * n + degrees]))
            assert np.linalg.norm(values - truth) < 0.06 * np.linalg.norm(truth)
        assert np.median(table[:, 5 * n + 5]) > 0.95


def test_the_shapes_are_sines_and_the_uff_holds_the_same_numbers(folder):
    with (folder / "shapes.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    sets = pyuff.UFF(str(folder / "H.uff")).read_sets()
    shapes = {each["mode_n"]: each for each in sets if each["type"] == 55}
    positions = np.array([position for *_, position, _ in SENSORS.values()])
    for order in (1, 2, 3):
        sines = np.sin(order * np.pi * positions / LENGTH)
        shape = [float(row["shape"]) for row in rows if row["mode"] == str(order)]
        assert shape == pytest.approx(sines / sines[np.abs(sines).argmax()], abs=0.03)
        assert shapes[order]["r3"] == pytest.approx(shape, abs=1e-5)
        assert shapes[order]["modal_damp_vis"] == pytest.approx(DAMPING, rel=0.05)
    assert sets[0]["x"] == pytest.approx([*positions, AT_FORCE])
    measured, _, coherence = sets[1:4]
    table = np.loadtxt(folder / "frf.csv", delimiter=",", skiprows=1)
    assert (measured["func_type"], measured["rsp_node"], measured["ref_node"], coherence["func_type"]) == (4, 1, 4, 6)
    assert measured["x"] == pytest.approx(table[:, 0], rel=1e-5) and coherence["data"] == pytest.approx(table[:, 5])
    assert measured["data"] == pytest.approx(table[:, 1] * np.exp(1j * np.radians(table[:, 2])))


def test_the_report_draws_them(folder):
    invoke("analyze", folder / "H.toml", folder / "H.tdms", "--report", folder / "H.html")
    text = Page(folder / "H.html").text
    assert text.count("Coherence") == text.count("Phase (°)") == 3 and "Mode shapes" in text and "Mode 3, " in text


def test_a_test_with_no_force_or_too_few_samples_is_refused(folder):
    with pytest.raises(UserError, match='kind = "force"'):
        invoke("response", folder / "wind.toml", folder / "H.tdms", "--csv", folder / "no.csv")
    with pytest.raises(UserError, match="too few samples"):
        invoke("response", folder / "H.toml", folder / "H.tdms", "--end", 0.5, "--csv", folder / "no.csv")
    assert not (folder / "no.csv").exists()
