"""An alarm's change travels as fields, so that its sentence can be worded in any way."""

from dataclasses import replace

import pytest
from taut.stream.messages import wire
from taut.stream.messages.alarms import LEVELS, AlarmChange


@pytest.mark.parametrize("level", LEVELS)
def test_a_change_is_read_from_its_fields_whatever_the_message_says(level):
    change = AlarmChange("sensor", "a: 1", level, 'Channel "a: 1" is flat: check its cable.')
    event = wire.decode_stored(wire.encode(replace(change.event("S1"), message="Reworded")).body).message
    assert AlarmChange.read(event.code, event.message, event.detail) == change


def test_an_event_of_the_first_release_is_still_read():
    change = AlarmChange.read("alarm-cleared", "Cleared: Samples are coming again.", {"kind": "no-data"})
    assert change == AlarmChange("no-data", None, "cleared", "Samples are coming again.")


@pytest.mark.parametrize("code", ["warning", "cleared", None, ["alarm"]])
def test_other_events_are_no_alarms(code):
    assert AlarmChange.read(code, "Alarm: words.", {"kind": "drop"}) is None
