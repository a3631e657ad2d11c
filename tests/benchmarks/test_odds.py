"""The study that fits the weights of the score and checks its probabilities."""

import numpy as np
import pytest
from taut.filter.modal.parameters import SCORE_WEIGHTS

from benchmarks.rough import odds


def test_the_fit_recovers_the_weight_that_choices_were_drawn_with():
    random, choices = np.random.default_rng(0), []
    for match in random.normal(0, 1, 4000):
        is_right = random.random() < 1 / (1 + np.exp(-1.2 * match))
        choices.append(odds.Choice("drawn", [{"match": match}, {}], [is_right, not is_right], 0.5, is_right))
    fitted = odds.fitted_weights(choices)
    assert fitted["match"] == pytest.approx(1.2, abs=0.12) and fitted["count"] == pytest.approx(SCORE_WEIGHTS["count"])


@pytest.mark.slow
def test_records_with_a_cable_and_without_give_their_choices():
    rows = odds.summarise([odds.trial(seed) for seed in (0, 2, 4)])
    counted = [row for name, row in rows.items() if name.startswith("probability")]
    assert sum(row["readings"] for row in counted) >= 2 and not sum(row["wrong"] for row in counted[1:])
