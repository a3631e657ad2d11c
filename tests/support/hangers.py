"""Records of hangers with known tensions, saved as a logger would save them."""

from functools import cache

import numpy as np
from support.reports import hanger
from taut.config import parse_setup
from taut.daq.simulator import simulate

LENGTH, MASS, RATE = 20, 15, 256
AS_OPTIONS = ("--length", "20 m", "--mass", "15 kg/m", "--ends", "clamped")


@cache
def samples(kn, seed=0, seconds=20):
    return simulate(parse_setup(hanger(kn, seed)), seconds).data[:, 0]


def write_columns(path, **columns):
    table = np.column_stack([np.arange(len(next(iter(columns.values())))) / RATE, *columns.values()])
    np.savetxt(path, table, "%.9g", ",", header=",".join(["t", *columns]), comments="", encoding="utf-8")
    return path


def write_hanger(path, kn, seed=0, seconds=20):
    return write_columns(path, acc=samples(kn, seed, seconds))


def clamped_frequencies(kn, orders, ei=2e4):
    """By the series of Morse and Ingard, which is good to 0.02% for these hangers."""
    xi, orders = LENGTH * np.sqrt(1e3 * kn / ei), np.array(orders)
    return orders / (2 * LENGTH) * np.sqrt(1e3 * kn / MASS) * (1 + 2 / xi + (4 + (orders * np.pi) ** 2 / 2) / xi**2)
