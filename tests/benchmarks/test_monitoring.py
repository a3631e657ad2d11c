"""Short, seeded runs of the studies of monitoring."""

import sys

import pytest

from benchmarks.monitoring import faults, soak, steps

pytestmark = pytest.mark.slow


def test_a_day_at_full_speed_is_stored_whole_and_its_alarms_are_told():
    figures = soak.run(1, 0.25)
    stored = figures.pop("stored")
    assert stored["points"] == stored["points_due"] == 144
    assert (stored["alarms"], stored["untold"], stored["restarts"]) == (4, 0, 0)  # the sensor dies every six hours
    assert all(node["late_mb"] < node["early_mb"] + 20 for node in figures.values())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit the files of another process")
def test_faults_lose_no_sample_unmarked_double_no_point_and_hide_no_alarm():
    figures = faults.run(20, seed=1)
    assert all(figures[kind] for kind in faults.KINDS) and figures["alarms"] and figures["points"]
    wrongs = "crashes", "lost_unmarked", "stored_twice_or_altered", "doubled", "out_of_order", "never_told"
    assert {key: figures[key] for key in wrongs} == dict.fromkeys(wrongs, 0)


def test_a_bridge_s_lost_strands_are_found_and_none_is_made_up():
    figures = steps.summarise([steps.trial(7)])["all"]
    assert (figures["within_two_days"], figures["false_steps"], figures["change_within_1%"]) == (steps.CABLES - 1, 0, 1)
