"""Imported by the process that worker processes are forked from, so that they share the kernels' memory."""

import gc

from ..track import method, warmup  # noqa: F401

warmup.warm_up()
gc.freeze()
