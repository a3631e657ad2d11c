"""A cable's handler whose transport is a list."""

from taut.filter.node.handler import CableHandler
from taut.filter.node.live import LiveEstimator
from taut.stream.messages.packets import Envelope


class ListedCable(CableHandler):
    def __init__(self, setup):
        super().__init__(setup)
        self.live = LiveEstimator(setup)
        self.outputs = []

    def take(self, block, envelope):
        if block.run != self.run:
            self.begin_run(block)
        self.take_block(block, 0.0)
        for output in self.judged(self.live.take(block, envelope)):
            self.outputs.append(output)

    def announce(self, event, run):
        self.outputs.append((event, Envelope(run)))

    def announce_alarm(self, change, run):
        self.judge.note(change, 0.0)
        self.announce(change.event(self.name), run)
