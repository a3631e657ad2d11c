"""`taut tension`, against the closed form of a pinned beam."""

import json
import math

import pytest
from commands import invoke
from hypothesis import given
from hypothesis import strategies as st
from taut.config import UserError
from taut.tools.inspection.record.frequencies import read_frequencies

LENGTH, MASS, TENSION, EI = 20.0, 15.0, 6e5, 3e4
CABLE = ("--length", LENGTH, "--mass", MASS, "--ends", "pinned")
SETUP = f'[cable]\nname = "H3"\nlength = {LENGTH}\nmass_per_length = {MASS}\nends = "pinned"\n'


def typed(*orders, digits=3):
    waves = (order * math.pi / LENGTH for order in orders)
    return ",".join(f"{k * math.sqrt((TENSION + EI * k**2) / MASS) / math.tau:.{digits}f}" for k in waves)


def result(*arguments):
    return json.loads(invoke("tension", *arguments, "--json").stdout)


def test_a_tolerance_that_may_have_lost_its_percent_sign_is_remarked_on():
    bare, whole = (
        invoke("tension", *CABLE, "--frequencies", typed(1, 2, 3, 4), "--length-tolerance", share, "--json")
        for share in ("0.1", "10%")
    )
    assert bare.stdout == whole.stdout and not whole.stderr
    assert "--length-tolerance 0.1 is read as 10%" in bare.stderr and "0.1%%" in bare.stderr


@pytest.mark.parametrize("orders", [(), ("--orders", "2,3,5,6,7")])
def test_frequencies_give_the_tension_with_or_without_their_orders(orders):
    found = result(*CABLE, "--frequencies", typed(2, 3, 5, 6, 7), *orders)
    assert [peak["order"] for peak in found["peaks"]] == [2, 3, 5, 6, 7]
    assert abs(found["tension"] - TENSION) < 2 * found["tension_sd"] < 0.05 * TENSION
    assert found["ei"] == pytest.approx(EI, rel=0.2)


def test_options_with_units_a_setup_with_no_channels_and_a_bridge_agree(tmp_path):
    (tmp_path / "one.toml").write_text(SETUP)
    entries = "".join(f'[[bridge.cable]]\nname = "{name}"\nlength = {size}\n' for name, size in (("A", 9), ("B", 20)))
    (tmp_path / "all.toml").write_text(f'[cable]\nmass_per_length = 15\nends = "pinned"\n{entries}')
    cables = (
        [tmp_path / "one.toml"],
        [tmp_path / "all.toml", "--name", "B"],
        ["--length", "2000 cm", "--mass", "0.015 t/m", "--ends", "pinned"],
    )
    tensions = [result(*cable, "--frequencies", typed(1, 2, 3, 4))["tension"] for cable in cables]
    assert tensions == pytest.approx([tensions[0]] * 3) and tensions[0] == pytest.approx(TENSION, rel=0.01)


def test_fewer_digits_a_coarse_analyser_and_a_tolerance_each_widen_the_interval():
    def deviation(*more, digits=3):
        return result(*CABLE, "--frequencies", typed(1, 2, digits=digits), "--orders", "1,2", *more)["tension_sd"]

    wider = deviation(digits=0), deviation("--resolution", 0.5), deviation("--length-tolerance", 0.03)
    assert min(wider) > 1.3 * deviation()


def test_the_terminal_shows_the_tension_and_what_its_interval_leaves_out():
    printed = invoke("tension", *CABLE, "--frequencies", typed(1, 2, 3, 4)).stdout
    assert "kN" in printed and "assumed tolerance of length and of mass" in printed and "after" not in printed


def test_the_first_three_modes_need_no_orders():
    assert result(*CABLE, "--frequencies", typed(1, 2, 3))["tension"] == pytest.approx(TENSION, rel=0.02)


def test_one_frequency_with_no_order_gives_no_tension():
    found = result(*CABLE, "--frequencies", typed(2))
    assert found["status"] == "searching" and found["tension"] is None and found["warnings"]
    assert any(rival["tension"] == pytest.approx(TENSION, rel=0.1) for rival in found["rivals"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((*CABLE, "--frequencies", "5,01,10,04"), "decimal commas"),
        ((*CABLE, "--frequencies", "5,1; 10,2"), "two ways"),
        ((*CABLE, "--frequencies", "5.0,ten"), '"ten" is not a frequency'),
        ((*CABLE, "--frequencies", "5.0,-10"), '"-10" is not a frequency'),
        ((*CABLE, "--frequencies", ""), "is not a frequency"),
        ((*CABLE, "--frequencies", "5.0,5.00"), "twice"),
        ((*CABLE, "--frequencies", "5.0", "--resolution", "nan"), "--resolution"),
        ((*CABLE, "--frequencies", "5.0,10.0", "--orders", "1"), "one for each"),
        ((*CABLE, "--frequencies", "5.0,10.0", "--orders", "0,1"), '"0" is not the order'),
        ((*CABLE, "--frequencies", "5.00,5.90,31.00", "--orders", "1,2,3"), "no cable"),
        (("--length", 20, "--frequencies", "5.0"), "give --mass"),
        (("--length", 20, "--mass", "15 kg", "--frequencies", "5.0"), '^--mass "15 kg": .*not a unit of mass per'),
        ((*CABLE[:4], "--ends", "pined", "--frequencies", "5.0"), '^--ends .*did you mean "pinned"'),
        (("s.toml", "--ei", 3e4, "--frequencies", "5.0"), "s.toml: no such file"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    with pytest.raises(UserError, match=words):
        invoke("tension", *arguments)


@given(
    st.lists(st.integers(100, 10**6), min_size=1, max_size=64, unique=True),
    st.integers(1, 4),
    st.sampled_from([",", ", ", " ", "; ", " Hz, "]),
)
def test_a_list_is_read_with_the_rounding_of_its_last_digit(counts, digits, separator):
    hertz, deviations = read_frequencies(separator.join(f"{count / 10**digits:.{digits}f}" for count in counts))
    assert hertz == [count / 10**digits for count in counts]
    assert deviations == pytest.approx([0.2887 / 10**digits] * len(counts), rel=1e-3)


STAY = ("--length", 120, "--mass", 60, "--frequencies", "1.081,2.163,3.247,4.333,5.423")


def of_stay(*options):
    return json.loads(invoke("tension", *STAY, *options, "--json").stdout)


def test_tolerances_are_assumed_unless_they_are_stated_even_as_zero():
    usual, exact = of_stay(), of_stay("--length-tolerance", 0, "--mass-tolerance", 0)
    assert usual["assumed"] == ["length", "mass"] and usual["budget"]["mass"] == pytest.approx(
        0.02 * usual["tension"], rel=0.01
    )
    assert usual["budget"]["length"] == pytest.approx(0.004 * usual["tension"], rel=0.05)
    assert usual["advice"].startswith("To narrow the interval most, state how")
    assert exact["assumed"] == [] and not exact["budget"].keys() & {"length", "mass"}


def test_two_ends_give_a_tension_between_those_of_each():
    clamped, mixed, pinned = (of_stay("--ends", ends)["tension"] for ends in ("clamped", "pinned,clamped", "pinned"))
    assert clamped < mixed < pinned
