"""Each channel comes back on its own clock, in each layout that can hold several."""

import os
import random

import numpy as np
import pytest
import pyuff
from file_writers import LAYOUTS, Signal, miniseed, miniseed_2

RATES = [20, 25, 40, 50, 62.5, 64, 80, 100, 120, 128, 200, 256, 1000 / 3]


def uff(path, signals):
    path.unlink(missing_ok=True)
    for s in signals:
        keys = {"rsp_node": 1, "rsp_dir": 1, "ref_node": 0, "ref_dir": 0, "orddenom_spec_data_type": 0, "type": 58}
        keys |= {"func_type": 1, "binary": 0, "abscissa_spacing": 1, "id1": s.name, "x": s.t, "data": s.y}
        pyuff.UFF(str(path)).write_sets(keys, mode="add")


def random_signals(chance):
    """Equal lengths, rates or starts are frequent, as they are what hides a wrong clock."""
    count, rate = chance.randint(300, 500), chance.choice(RATES)
    return [
        Signal(
            name,
            chance.choice([rate, chance.choice(RATES), chance.choice(RATES)]),
            chance.choice([count, count, chance.randint(300, 700)]),
            chance.choice([0, 0, 0.2, round(chance.uniform(0, 0.3), 4)]),
            chance.uniform(0.8, 3),
        )
        for name in chance.sample(["A1", "A2", "P3", "P4", "B1"], chance.randint(2, 4))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("write", [*LAYOUTS, uff], ids=lambda write: write.__name__)
def test_channels_with_random_rates_and_starts_come_back_on_their_true_clocks(tmp_path, read, write):
    """TAUT_FUZZ sets the number of files, over all layouts. None of these is in doubt, so none may be refused."""
    for seed in range(int(os.environ.get("TAUT_FUZZ", 120)) // 30):
        chance = random.Random(f"{write.__name__} {seed}")
        signals = random_signals(chance)
        write(path := tmp_path / f"{seed}.dat", signals)
        for chosen in ([chance.choice(signals)], chance.sample(signals, len(signals))):
            record, data = read(path, *(f"H{s.name}" if write in (miniseed, miniseed_2) else s.name for s in chosen))
            assert [rate for rate, _ in record.rate_sources] == pytest.approx([s.rate for s in chosen], rel=1e-5), seed
            t = min(s.start for s in chosen) + np.arange(len(data)) / record.rate
            for signal, values in zip(chosen, data.T, strict=True):
                # A resampler's output is exact only away from the ends, and is missing just before missing samples.
                margin = 0 if len(chosen) == 1 else 8 / record.rate
                inside = (t > signal.start + margin - 1e-4) & (t < signal.t[-1] - margin + 1e-4)
                outside = (t < signal.start - 0.1 / record.rate) | (t > signal.t[-1] + 1.1 / record.rate)
                assert t[-1] > signal.t[-1] - 1.1 / record.rate and np.isnan(values[outside]).all(), seed
                error = abs(values - signal.at(t))[inside]
                assert not np.isnan(error[:-40] if margin else error).any(), seed
                assert np.nanmax(error, initial=0) < (2e-3 if len(chosen) == 1 else 0.025), (seed, signal)
