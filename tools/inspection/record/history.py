"""Estimates as rows of a table."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ....daq.files.csv_output import csv_writer
from ....daq.files.export import Topic
from ....stream.messages.estimate import Estimate

_KEYS = ("t", "status", "tension", "tension_sd", "ei", "ei_sd")
_MODE_KEYS = ("frequency", "damping", "damping_sd")
_PART_KEYS = ("frequency", "frequency_sd", "damping", "damping_sd")
_ORDERS = (1, 2, 3)


def _headings(is_structure: bool) -> list[str]:
    headings = [*_KEYS, *(f"{key}_{order}" for order in _ORDERS for key in _MODE_KEYS)]
    if is_structure:
        headings += [f"{part}_{key}" for part in ("main", "sub") for key in _PART_KEYS]
        headings += ["mass_ratio", "mass_ratio_sd"]
    return [*headings, "warnings", "final"]


def _row(estimate: Estimate, is_structure: bool) -> list[object]:
    modes = {mode.order: mode for mode in estimate.modes if mode.plane == "in"}
    row = [getattr(estimate, key) for key in _KEYS]
    row += [getattr(modes.get(order), key, None) for order in _ORDERS for key in _MODE_KEYS]
    if is_structure:
        row += [getattr(part, key, None) for part in (estimate.main, estimate.sub) for key in _PART_KEYS]
        row += [estimate.mass_ratio, estimate.mass_ratio_sd]
    return [*row, " ".join(warning.code for warning in estimate.warnings), int(estimate.final)]


def history_topic(estimates: Iterable[Estimate], is_structure: bool) -> Topic:
    fields = {key: "string" if key in ("status", "warnings") else "number" for key in _headings(is_structure)}
    return Topic("estimates", fields, (_row(estimate, is_structure) for estimate in estimates))


@contextmanager
def history_writer(draft: Path, is_structure: bool) -> Iterator[Callable[[Estimate], object]]:
    """Yield a function that writes one estimate."""
    with csv_writer(draft, _headings(is_structure)) as write:
        yield lambda estimate: write(_row(estimate, is_structure))
