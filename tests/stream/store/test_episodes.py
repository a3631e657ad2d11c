"""Episodes of live runs in the trend store."""

import pytest
from taut.stream.messages import wire
from taut.stream.messages.estimate import Episode, Estimate
from taut.stream.messages.packets import Envelope
from taut.stream.store.episodes import stored_episodes
from taut.stream.store.summariser import Summariser
from taut.stream.store.trends import TrendStore

BEGAN = 1_790_000_000


def stored_after(folder, *accounts):
    """Each account is a time and the episodes of an estimate, and comes to a recorder that has just started."""
    for t, *episodes in accounts:
        summariser = Summariser(folder)
        estimate = Estimate("S", t, "lost", episodes=tuple(episodes))
        summariser.take(wire.encode(estimate, Envelope("run", time=BEGAN + t)))
        summariser.flush()
        summariser.close()
    with TrendStore(folder) as store:
        return [
            (round(one.start - BEGAN), round(one.end - BEGAN), one.order, one.amplitude, one.cycles)
            for one in stored_episodes(store, "S")
        ]


def episode(start, end, order, amplitude, frequency=3.0):
    return Episode(start, end, order, amplitude, round(frequency * (end - start)), frequency, None, amplitude or 0.05)


def test_later_accounts_of_an_episode_replace_earlier_ones_also_across_points(tmp_path):
    found = stored_after(
        tmp_path,
        (590.0, episode(560, 588, None, None)),
        (700.0, episode(555, 698, 3, 0.2), episode(650, 698, 2, 0.1, 2.0)),
        (1300.0, episode(555, 1250, 3, 0.24), episode(1280, 1298, 3, 0.05)),
    )
    assert found == [(555, 1250, 3, 0.24, 2085), (650, 698, 2, 0.1, 96), (1280, 1298, 3, 0.05, 54)]


@pytest.mark.parametrize("later", [0.1, 0.3])
def test_a_filter_that_starts_afresh_within_an_episode_does_not_cut_it_short(tmp_path, later):
    found = stored_after(tmp_path, (400.0, episode(100, 398, 3, 0.2)), (500.0, episode(350, 498, 3, later)))
    assert found == [(100, 498, 3, max(0.2, later), 1194)]
