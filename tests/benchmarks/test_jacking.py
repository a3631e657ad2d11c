"""The jacking study runs one excitation alone, and counts current values apart from quiet ones."""

import json

import pytest
from commands import invoke

from benchmarks.accuracy import jacking
from benchmarks.cli import benchmark
from benchmarks.trials import Error


def test_a_seed_s_cable_is_the_same_under_each_excitation():
    assert jacking.jacked_bench(2, "mallet") == jacking.jacked_bench(2)
    shaken, struck = jacking.jacked_bench(0)[0], jacking.jacked_bench(0, "mallet")[0]
    assert shaken.cable == struck.cable and shaken.channels[1:] == struck.channels


def test_quiet_values_count_only_in_the_coverage_of_all():
    held, stale = Error(0.001, 0.001), Error(0.1, 0.001)
    figures = jacking.summarise([jacking.Outcome("mallet", [held], [held, stale, None], [held, None])])
    moving = figures["mallet, moving"]
    assert (moving["covered"], moving["covered_not_quiet"], moving["values_not_quiet"]) == (0.5, 1, 1)


@pytest.mark.slow
def test_the_command_runs_one_excitation_alone():
    result = invoke("jacking", "--excitation", "mallet", "--count", 1, "--jobs", 1, "--json", app=benchmark)
    assert list(json.loads(result.stdout)) == ["mallet, at rest", "mallet, moving"]
