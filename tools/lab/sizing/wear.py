"""How much a filter node writes to its disk."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ....config import parse_setup
from ....filter.node.checkpoint import Checkpoint
from ....filter.node.live import LiveEstimator
from ....filter.node.saver import Saver
from ....stream.messages.packets import Block, Envelope
from . import rig

DISK_BLOCK = 4096
METADATA_BLOCKS = 2  # to create and rename a file; ext4 with its journal took fewer, with 200 stays


def state_gigabytes_a_day(cables: int, record: np.ndarray) -> float:
    """Return what a node of so many stays writes in the long run, from the file that it saves after this record.

    A short run cannot show it, as the saves come more often in the first minutes.
    """
    setup = parse_setup(rig.stay())
    live = LiveEstimator(setup)
    live.take(Block(setup.name, "run", 0, rig.RATE, setup.channel_names, record), Envelope())
    with rig.scratch() as folder:
        with ThreadPoolExecutor(1) as disk:
            saver = Saver(folder, setup, cables, disk)
            saver.save(live)
            saver.adopt_if_due(math.inf)
        blocks = math.ceil(Checkpoint(folder, setup).path.stat().st_size / DISK_BLOCK) + METADATA_BLOCKS
    return cables * blocks * DISK_BLOCK * 86400 / saver.lasting_interval / 1e9
