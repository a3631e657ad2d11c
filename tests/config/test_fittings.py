"""Supports, weights and spacers in a setup, and what a setup means that leaves out its ends."""

import json
import re
import tomllib

import pytest
from commands import invoke
from taut.config import UserError, load_setups, parse_setup
from taut.filter import Estimator
from taut.stream.messages import wire
from taut.stream.messages.packets import Heartbeat

CABLE = '[cable]\nname = "S"\nlength = 120\nmass_per_length = 60\n'
CHANNEL = '[[channel]]\nname = "a1"\nkind = "acceleration"\nunit = "g"\nposition = 3\n'
WEIGHT = '[[cable.weight]]\nposition = "30 m"\nmass = "0.045 t"\n'
FITTINGS = WEIGHT + '[[cable.support]]\nposition = 1.8\nstiffness = "5 kN/mm"\n[[cable.spacer]]\nposition = 60\n'
WORDS = "support of 5000 kN/m at 1.8 m; weight of 45 kg at 30 m; spacer at 60 m"


def parsed(more=""):
    return parse_setup(tomllib.loads(CABLE + more + CHANNEL))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (WEIGHT + WEIGHT.replace("30 m", "130 m"), "weight number 2: position 130 m is past the end of the cable"),
        ("[[cable.support]]\nposition = 120\n", "is at the end of the cable"),
        ("[[cable.spacer]]\nposition = 0\n", "spacer number 1: position = 0: it must be more than 0"),
        (WEIGHT * 2, "is that of weight number 1 too"),
        (WEIGHT.replace("mass", "mas"), 'unknown key "mas"; did you mean "mass"?'),
        (WEIGHT.replace("0.045 t", "45 kgf"), 'did you mean "kg"?'),
        (FITTINGS.replace("kN/mm", "kN"), "not a unit of stiffness"),
        ("[[cable.weight]]\nposition = 3\n", "weight number 1: mass is missing"),
        (WEIGHT.replace("[[cable.weight]]", "[cable.weight]"), "starts with the line [[cable.weight]]"),
        (WEIGHT.replace("cable.weight", "weight"), "begin each with the line [[cable.weight]]"),
        (WEIGHT.replace("weight", "weights"), 'did you mean "weight"?'),
        ("spacer = [60]\n", "starts with the line [[cable.spacer]]"),
        (WEIGHT + 'ends = "pinned"\n', "belongs under [cable]"),
        ("".join(WEIGHT.replace("30", str(n)) for n in range(1, 14)), "there are 13 supports, weights and spacers"),
    ],
)
def test_a_mistake_in_a_fitting_is_named(more, message):
    with pytest.raises(UserError, match=re.escape(message)):
        parsed(more)


def test_the_papers_method_refuses_a_support():
    force = '[[channel]]\nname = "f"\nkind = "force"\nunit = "N"\nposition = 9\n[filter]\nmethod = "zui1997"\n'
    with pytest.raises(UserError, match="without supports or spacers"):
        Estimator(parsed("[[cable.support]]\nposition = 2\n" + force), 100)


@pytest.mark.parametrize(
    ("more", "ends"),
    [
        ("", "unknown"),
        ("effective_length = 119\n", "clamped"),
        ('effective_length = 119\nends = "unknown"\n', "unknown"),
        ('[filter]\nmethod = "zui1997"\n', "clamped"),
    ],
)
def test_ends_that_are_left_out_are_unknown_unless_only_clamped_ones_make_sense(more, ends):
    assert parsed(more).cable.ends == wire.setup_map(parsed(more))["cable"]["ends"] == ends


def test_fittings_travel_in_a_heartbeat():
    packet = wire.encode(Heartbeat("S", "daq", "s", "running", setup=wire.setup_map(parsed(FITTINGS))))
    assert parse_setup(wire.decode_stored(packet.body).message.setup).cable.fittings_in_words == WORDS
    assert parse_setup(wire.setup_map(parsed())).cable.fittings == ()


def test_a_cable_of_a_bridge_replaces_the_shared_fittings_of_a_kind(tmp_path):
    (tmp_path / "t.csv").write_text("name,weight [kg],height\nA,7200,40\nB,7200,40\n")  # columns that are no fittings
    own = '[bridge]\ntable = "t.csv"\n[[bridge.cable]]\nname = "B"\nspacer = []\n'
    own += "[[bridge.cable.weight]]\nposition = 9\nmass = 2\n"
    (tmp_path / "b.toml").write_text(CABLE.replace('name = "S"\n', "") + FITTINGS + CHANNEL + own)
    a, b = (setup.cable.fittings_in_words for setup in load_setups(tmp_path / "b.toml"))
    assert (a, b) == (WORDS, "support of 5000 kN/m at 1.8 m; weight of 2 kg at 9 m")


def test_a_channel_of_a_bridge_may_have_the_name_of_a_fitting(tmp_path):
    own = '[[bridge.cable]]\nname = "B"\nweight.position = 7\n'
    (tmp_path / "b.toml").write_text(CABLE.replace('name = "S"\n', "") + CHANNEL.replace("a1", "weight") + own)
    assert load_setups(tmp_path / "b.toml")[0].channels[0].position == 7


def test_check_lists_the_fittings(tmp_path):
    (tmp_path / "s.toml").write_text(CABLE + FITTINGS + CHANNEL + "[simulator]\ntension = 4e6\nei = 5e5\n")
    assert "; ".join(json.loads(invoke("check", tmp_path / "s.toml", "--json").stdout)["fittings"]) == WORDS


def cable_with(**keys):
    channel = {"name": "a1", "kind": "acceleration", "unit": "g"}
    cable = {"name": "H", "length": 20, "mass_per_length": 15} | keys
    return parse_setup({"cable": cable, "channel": [channel]}).cable


@pytest.mark.parametrize(
    ("keys", "pair"),
    [
        ({}, ("unknown", "unknown")),
        ({"ends": ["pinned", "clamped"]}, ("pinned", "clamped")),
        ({"ends": "elastic, pinned"}, ("elastic", "pinned")),
        ({"ends": ["clamped", "clamped"]}, ("clamped", "clamped")),
        ({"ends": ["unknown", "pinned"], "effective_length": 19.9}, ("elastic", "pinned")),
    ],
)
def test_each_end_can_be_stated_alone(keys, pair):
    assert cable_with(**keys).end_pair == pair


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ends": ["pinned", "clampd"]}, 'did you mean "clamped"'),
        ({"ends": ["pinned"] * 3}, "one word for both ends, or two"),
        ({"spacer": [{"position": 9, "other_length": 17}]}, "both other_length and other_position"),
        ({"spacer": [{"position": 9, "other_length": 17, "other_position": 18}]}, "between the ends of the other"),
    ],
)
def test_a_mistake_in_the_ends_or_the_other_cable_is_named(keys, words):
    with pytest.raises(UserError, match=words):
        cable_with(**keys)


@pytest.mark.parametrize(("length", "sd"), [(300, 0.002), (20, 0.0025), (0.8, 0.005)])
def test_a_usual_tolerance_suits_the_length_and_zero_is_exact(length, sd):
    assert (cable_with(length=length).length_sd, cable_with().mass_sd) == pytest.approx((sd, 0.02), rel=0.01)
    exact = cable_with(length=length, length_tolerance=0, mass_tolerance="0%")
    assert (exact.length_sd, exact.mass_sd, exact.assumed) == (0, 0, ())
