"""Cables of one type, fitted together. Their frequencies come from finite elements."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.cables import sensor
from support.elements import ElementModes, Rod
from taut.config import UserError, parse_setup
from taut.filter.modal.identify.typed import belief_from, estimate_from_frequencies
from taut.filter.modal.joint.known import KnownTension
from taut.filter.modal.joint.types import TypeFit, TypeMember

LENGTHS = (45.0, 60.0, 80.0, 105.0, 130.0)
TENSIONS = (2.6e6, 3.1e6, 2.9e6, 3.6e6, 3.3e6)


def setup_of(length, **keys):
    cable = {"name": f"{length:g} m", "length": length, "mass_per_length": 60.0, **keys}
    return parse_setup({"cable": cable, "channel": [sensor("a1", 1.0)]})


def result_of(setup, hertz):
    return estimate_from_frequencies(setup, hertz, 3e-4 * hertz, range(1, len(hertz) + 1))


def member(setup, hertz):
    result = result_of(setup, hertz)
    return TypeMember(setup.cable, result, belief_from(setup, result))


def ringed(length, tension, ei=4e5):
    """Stiff guide rings, which make the cable read up to 15% high, and which no setup mentions."""
    return ElementModes(Rod(length, 60.0, tension, ei, springs=[(x, 3e7, 0.0) for x in (1.8, length - 1.8)]), 12).hertz


@cache
def stays():
    return tuple(member(setup_of(length), ringed(length, t)) for length, t in zip(LENGTHS, TENSIONS, strict=True))


def jacked(members, **factors):
    """`c0=1.1` gives the first cable a lift-off that reads 10% high."""
    known = {int(key[1:]): KnownTension(TENSIONS[int(key[1:])] * factor, 0.01) for key, factor in factors.items()}
    return [replace(one, known=known.get(index)) for index, one in enumerate(members)]


def errors(members, fitted):
    results = [one.informed.applied_to(own.result) for one, own in zip(fitted, members, strict=True)]
    return np.array(
        [(one.tension / true - 1, one.tension_sd / true) for one, true in zip(results, TENSIONS, strict=False)]
    ).T


def test_two_lift_offs_settle_every_stay():
    assert stays()[1].result.tension > 1.06 * TENSIONS[1]
    members = jacked(stays(), c0=1, c3=1)
    fitted = TypeFit("A", members).run()
    off, sd = errors(members, fitted)
    assert np.all(np.abs(off) < sd) and np.all(sd < 0.018)
    assert not any(one.is_stray or one.has_suspect_lift_off for one in fitted)
    assert [one.lift_off is not None for one in fitted] == [True, False, False, True, False]


@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_a_wrong_lift_off_is_pointed_out_and_drags_nothing(factor):
    members = jacked(stays(), c0=1, c2=factor, c4=1)
    fitted = TypeFit("A", members).run()
    assert [one.has_suspect_lift_off for one in fitted] == [False, False, True, False, False]
    assert np.abs(errors(members, fitted)[0]).max() < 0.012 and fitted[2].lift_off is None


def test_two_lift_offs_that_disagree_are_pointed_out_and_narrow_nothing():
    members = jacked(stays(), c3=1, c4=1.08)
    fitted = TypeFit("A", members).run()
    alone = np.array([one.result.tension_sd for one in members]) / TENSIONS
    assert np.all(errors(members, fitted)[1][:3] > 0.8 * alone[:3]) and any(one.has_suspect_lift_off for one in fitted)


def test_a_cable_of_another_make_keeps_its_own_result():
    odd = member(setup_of(70.0), ElementModes(Rod(70.0, 60.0, 3e6, 5e6), 12).hertz)
    members = [*jacked(stays(), c0=1, c3=1), odd]
    *others, last = TypeFit("A", members).run()
    assert last.is_stray and last.of_type is None and last.informed.tension == pytest.approx(odd.result.tension, 0.015)
    assert not any(one.is_stray for one in others) and np.abs(errors(members[:-1], others)[0]).max() < 0.012


def test_long_hangers_lend_their_ei_to_a_short_one_with_no_lift_off():
    def hanger(length, modes):
        return member(setup_of(length, ends="clamped"), ElementModes(Rod(length, 60.0, 2e6, 4e5), modes).hertz)

    members = [hanger(4.0, 1), hanger(12.0, 6), hanger(16.0, 8)]
    after = TypeFit("A", members).run()[0].informed.applied_to(members[0].result)
    assert abs(after.tension - 2e6) < after.tension_sd < members[0].result.tension_sd / 3
    assert after.ei == pytest.approx(4e5, 0.1)


def test_what_was_learnt_gives_the_same_in_a_setup_and_carries_to_a_later_survey():
    members = jacked(stays(), c0=1, c3=1)
    fitted = TypeFit("A", members).run()
    live = result_of(setup_of(60.0, calibration=[fitted[1].of_type]), ringed(60.0, TENSIONS[1]))
    now = fitted[1].informed.applied_to(members[1].result)
    assert (live.tension, live.tension_sd) == pytest.approx((now.tension, now.tension_sd), 0.02)
    later = [
        member(setup_of(length, calibration=[one.lift_off] if one.lift_off else []), ringed(length, 0.95 * tension))
        for length, tension, one in zip(LENGTHS, TENSIONS, fitted, strict=True)
    ]
    off, sd = errors(later, TypeFit("A", later).run())
    assert np.all(np.abs(off + 0.05) < sd) and np.all(sd < 0.025)


def test_the_advised_lift_off_narrows_the_intervals_about_as_much_as_any():
    def rms(members):
        return math.sqrt(np.mean(errors(members, TypeFit("A", members).run())[1] ** 2))

    fit = TypeFit("A", stays())
    advised = fit.next_lift_off(fit.run())
    each = [rms(jacked(stays(), **{f"c{index}": 1})) for index in range(len(LENGTHS))]
    assert each[advised] < 1.1 * min(each) < max(each)


def test_slips_get_one_message():
    light = replace(stays()[0], cable=setup_of(45.0, mass_per_length=30.0).cable)
    with pytest.raises(UserError, match=r'"45 m" .30 kg/m. and "60 m" .60 kg/m. are both of type "A"'):
        TypeFit("A", [light, stays()[1]]).run()
    with pytest.raises(UserError, match=r"60 m: the known tension is 3.1 kN.*check the tension's unit"):
        TypeFit("A", jacked(stays(), c1=1e-3)).run()
