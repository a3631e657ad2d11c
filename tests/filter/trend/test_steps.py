"""The findings of the trend on years whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks.monitoring.years import START, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from taut.filter.trend.bridge import find_trends
from taut.filter.trend.series import DAY, HOUR, Temperatures, TensionSeries


def plain(days=120, seed=0, lag=3.0, sd=0.002):
    """A cable that follows the air through one lag, by -0.12% a kelvin."""
    random, time = np.random.default_rng(seed), START + HOUR * np.arange(24 * days)
    air = 10 + 5 * np.sin(2 * np.pi * time / DAY) + np.cumsum(random.normal(0, 0.3, len(time)))
    felt = np.interp(time - lag * HOUR, time, air)
    tension = 4e6 * (1 - 0.0012 * (felt - felt.mean()) + random.normal(0, sd, len(time)))
    return TensionSeries.hourly("S1", time, tension, np.full(len(time), np.nan), Temperatures(time, air))


def changed(series, *changes):
    """Each is a day and a size."""
    factor = np.prod([1 + size * (series.time >= START + day * DAY) for day, size in changes], axis=0)
    return replace(series, tension=series.tension * factor)


def days_and_sizes(steps):
    return [((step.time - START) / DAY, step.size) for step in steps]


def near(*changes, within=0.002):
    return [(pytest.approx(day, abs=0.5), pytest.approx(size, abs=within)) for day, size in changes]


def test_the_response_and_its_lag_are_learnt_through_a_step_and_wrong_readings():
    series = changed(plain(), (70, -0.02))
    series.tension[::37] *= np.random.default_rng(2).choice([0.25, 1.1, 4.0], len(series.tension[::37]))
    (trend,) = find_trends([series])
    assert days_and_sizes(trend.steps) == near((70, -0.02))
    assert trend.per_kelvin == pytest.approx(-0.0012 * 4e6, rel=0.05)
    assert trend.lag == pytest.approx(3 * HOUR, abs=0.5 * HOUR)
    assert np.median(abs(trend.corrected[: 70 * 24] / 4e6 - 1)) < 0.002 < np.median(abs(series.tension / 4e6 - 1))


@pytest.mark.parametrize(
    "changes",
    [[(30, -0.01), (33, -0.01)], [(20, -0.3), (90, -0.008)], [(15, 0.02), (45, -0.01), (75, -0.01), (105, 0.01)]],
)
def test_several_steps_are_told_apart(changes):
    assert days_and_sizes(find_trends([changed(plain(), *changes)])[0].steps) == near(*changes)


def test_ice_is_no_step_and_hides_no_loss():
    (trend,) = find_trends([changed(plain(), (30, 0.03), (33, 1 / 1.03 - 1), (80, 0.03), (82, 0.985 / 1.03 - 1))])
    assert days_and_sizes(trend.steps) == near((82, -0.015), within=0.003)
    assert [((each.end - each.start) / DAY, each.size) for each in trend.excursions] == near((3, 0.03))


@pytest.mark.parametrize("has_temperature", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_hours_of_wrong_readings_are_no_step_and_hide_no_loss(seed, has_temperature):
    random, bridge = np.random.default_rng(seed), simulate(seed, days=120)
    for at, start in enumerate(random.integers(100, 2700, 8)):
        bridge.shares[at % 4, start : start + random.integers(4, 12)] *= 1 + random.choice([-0.1, -0.04, 0.04, 0.1])
    cables = [bridge.series(at, {bridge.time[0] + 70 * DAY: -0.01} if at == 1 else {}) for at in range(4)]
    trends = find_trends(cables, bridge.station if has_temperature else None)
    sizes = [[step.size for step in trend.steps] for trend in trends]
    assert sizes == [[], [pytest.approx(-0.01, abs=0.003)], [], []]


def test_a_loss_amid_wrong_readings_is_one_step():
    (trend,) = find_trends([changed(plain(), (50, -0.04), (50.3, 0.99 / 0.96 - 1))])
    assert days_and_sizes(trend.steps) == near((50, -0.01))


def test_a_step_counts_only_once_it_has_lasted():
    hours = [find_trends([changed(plain(60), (60 - age / 24, 0.01))])[0] for age in (24, 72)]
    assert [(len(trend.recent), len(trend.steps)) for trend in hours] == [(1, 0), (0, 1)]
    hours = [find_trends([changed(plain(60), (60 - age / 24, -0.01))])[0] for age in (7, 20)]
    assert [len(trend.steps) for trend in hours] == [0, 1]


def test_a_loss_during_an_outage_is_found_and_dated_to_it():
    series = changed(plain(), (55, -0.015))
    kept = (series.time < START + 45 * DAY) | (series.time >= START + 65 * DAY)
    (trend,) = find_trends(
        [TensionSeries.hourly("S1", *(a[kept] for a in (series.time, series.tension, series.sd)), series.temperatures)]
    )
    assert days_and_sizes(trend.steps) == near((65, -0.015), within=0.003)
    assert (trend.steps[0].earliest - START) / DAY == pytest.approx(45, abs=0.1)


@pytest.mark.parametrize("fault", ["hole", "stuck"])
def test_a_failed_thermometer_makes_no_step(fault):
    series = plain(seed=3)
    air, failed = series.temperatures, slice(40 * 24, 65 * 24)
    series.tension[45 * 24 : 60 * 24] *= 1.012  # ten degrees colder, unseen
    air.celsius[failed] = np.nan if fault == "hole" else air.celsius[failed.start]
    (trend,) = find_trends(
        [changed(replace(series, temperatures=Temperatures.hourly(air.time, air.celsius)), (90, -0.01))]
    )
    assert days_and_sizes(trend.steps) == near((90, -0.01))
    assert np.isnan(trend.corrected[45 * 24 : 60 * 24]).all()


def test_with_no_temperature_the_cables_correct_each_other():
    bridge = simulate(3, days=120)
    lost = bridge.time[0] + 70 * DAY
    trends = find_trends([bridge.series(at, {lost: -0.015} if at == 1 else {}) for at in range(4)])
    assert [(trend.correction, trend.per_kelvin, len(trend.steps)) for trend in trends] == [
        ("common", None, at == 1) for at in range(4)
    ]
    assert trends[1].steps[0].size == pytest.approx(-0.015, abs=0.003)


def test_neighbours_that_take_the_load_are_pointed_out():
    sizes = {"S1": 0, "S2": 0.003, "S10": 0, "S3": -0.02, "S4": 0.004, "S5": 0, "S6": 0.01}
    cables = [
        replace(changed(plain(60, seed), (30, size)), name=name) for seed, (name, size) in enumerate(sizes.items())
    ]
    (trend,) = find_trends(cables, name="S3")
    assert [(gain.name, gain.size) for gain in trend.steps[0].gains] == [
        (name, pytest.approx(sizes[name], abs=0.0015)) for name in ("S2", "S4")
    ]


@pytest.mark.parametrize("has_temperature", [True, False])
def test_the_first_days_raise_no_false_step_and_show_a_large_one(has_temperature):
    for seed, days in enumerate((0.5, 1, 1.5, 2, 3, 4, 6, 9)):
        bridge = simulate(seed, 1, 20)
        station, until = bridge.station if has_temperature else None, bridge.time[0] + days * DAY
        assert find_trends([bridge.series(0, until=until)], station)[0].steps == ()
    (trend,) = find_trends([bridge.series(0, {bridge.time[30]: -0.1}, bridge.time[60])], station)
    assert [step.size for step in trend.steps] == [pytest.approx(-0.1, abs=0.015)]


@pytest.mark.parametrize("has_temperature", [True, False])
@pytest.mark.parametrize("seed", [101, 102])
def test_a_relaxing_cable_in_an_unseen_sun_shows_its_change_and_only_its_step(seed, has_temperature):
    bridge = simulate(seed, 3, 200, relaxes=True, is_sunny=True)
    truths = [{}, {bridge.time[0] + 120.3 * DAY: -0.015}, {}]
    cables = [bridge.series(at, truth) for at, truth in enumerate(truths)]
    for at, trend in enumerate(find_trends(cables, bridge.station if has_temperature else None)):
        assert [step.size for step in trend.steps] == [pytest.approx(-0.015, abs=0.003)] * len(truths[at])
        assert abs(trend.change - bridge.true_change(at, truths[at])) < 3 * trend.change_sd
        assert abs(trend.slow_change - bridge.true_change(at)) < 3 * trend.slow_change_sd
        assert trend.change_sd < (0.015 if has_temperature else 0.03)
        assert trend.level[-720:].mean() / trend.level[:720].mean() - 1 == pytest.approx(trend.change, abs=0.002)


def test_the_change_is_that_of_the_period_and_a_step_is_no_slow_loss():
    series = changed(plain(360), (60, -0.03))
    series = replace(series, tension=series.tension * np.interp(series.time, START + DAY * np.r_[180, 360], [1, 0.94]))
    spans = [START + DAY * np.array(days) for days in ((0, 150), (180, 360), (50, 80))]
    early, late, short = (find_trends([series], span=span)[0] for span in spans)
    assert (early.change, early.slow_change) == pytest.approx((-0.03, 0), abs=0.003)
    assert (late.change, late.slow_change) == pytest.approx((-0.05, -0.05), abs=0.003)
    assert (early.has_slow_loss(), late.has_slow_loss(), late.has_slow_loss(0.06)) == (False, True, False)
    assert short.change is None and not short.has_slow_loss()


@pytest.mark.parametrize("count", [1, 3])
def test_readings_with_no_noise_give_their_change(count):
    time = START + 3 * HOUR * np.arange(8 * 100)
    for share, change, steps in (
        (0 * time, 0, 0),
        ((time > time[400]) / -50, -0.02, 1),
        ((START - time) / 2e8, -0.0304, 0),
    ):
        tensions = [1e6 * (1 + share * (at == 0)) for at in range(count)]
        cables = [
            TensionSeries.hourly(str(at), time, each, each * np.nan, Temperatures()) for at, each in enumerate(tensions)
        ]
        first, *others = find_trends(cables)
        assert abs(first.change - change) < 3 * first.change_sd < 0.025 and len(first.steps) == steps
        assert not any(other.steps for other in others)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.floats(0, 3e6), st.floats(1e-3, 1e9), st.floats(-40, 50)), max_size=40), st.booleans())
def test_any_readings_give_finite_findings(rows, has_temperature):
    time, tension, celsius = np.array(rows).reshape(-1, 3).T
    air = Temperatures.hourly(START + time, celsius) if has_temperature else Temperatures()
    cables = [
        TensionSeries.hourly(name, START + time, each, each / 100, air)
        for name, each in (("A", tension), ("B", tension[::-1]))
    ]
    for trend in find_trends(cables):
        assert trend.series.points == len(rows)
        assert all(np.isfinite([step.size, step.size_sd]).all() for step in trend.steps)
        assert trend.per_kelvin is None or np.isfinite(trend.per_kelvin)
