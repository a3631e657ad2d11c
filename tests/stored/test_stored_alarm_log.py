"""The log of `taut collect` for two simulated files of a stay, at 4000 kN and then at 3400 kN."""

import shutil
from pathlib import Path

import pytest
from taut.stream.store.alarms import AlarmLog


def test_a_log_of_version_3_gives_the_tensions_and_the_source_of_a_drop(tmp_path):
    with AlarmLog(shutil.copytree(Path(__file__).parent / "alarm-log-3", tmp_path / "box")) as log:
        (active,), (entry,) = log.active(), log.entries()
    for alarm in (active, entry):
        assert (alarm.kind, alarm.source) == ("drop", "simulated")
        assert (alarm.reference, alarm.tension) == pytest.approx((4000e3, 3400e3), rel=0.03)
