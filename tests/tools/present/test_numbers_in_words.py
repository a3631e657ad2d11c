"""Numbers as the terminal and the reports write them."""

from taut.stream import Estimate, Notice
from taut.stream.messages.estimate import Rival
from taut.tools.present.rivals import with_rivals_in
from taut.tools.present.wording import Units, interval, percent


def test_a_value_that_rounds_to_zero_has_no_sign():
    assert percent(-1e-5, 6e-4) == "0.00 ± 0.12 %"
    assert percent(-1e-4, 6e-4) == "-0.01 ± 0.12 %"


def test_a_large_value_has_no_exponent():
    assert [interval(value) for value in (1234.56, 99999.7, 465000.0)] == ["1234.6", "100000", "465000"]


def test_two_readings_are_named_in_the_chosen_unit():
    doubt = Notice("ambiguous", "Two numberings of the modes fit: the tension may be near 9.8 kN or 39 kN. Give `ei`.")
    rivals = Rival(9807.0, 0.6, (2,)), Rival(39227.0, 0.4, (1,))
    unsure = Estimate("A", 0.0, "searching", warnings=(doubt,), rivals=rivals)
    (reworded,) = with_rivals_in(Units("tf"), unsure).warnings
    assert reworded.message.endswith("may be near 1 tf or 4 tf. Give `ei`.")
