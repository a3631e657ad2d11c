"""The filter node's pool: estimates do not wait for it, and where it keeps up they are those of the estimator."""

import os
import pickle
import signal
import sys
from concurrent.futures import Future
from functools import partial

import numpy as np
import psutil
import pytest
from processes import Node, PlainSubscriber, free_endpoint, wait_until
from support.cables import hanger, stay
from support.paper_cable import bench
from support.towers import RATE, integrate, seconds, tower
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.filter.decay.method import DecayMethod
from taut.filter.modal.track.bank import FilterBank
from taut.filter.node.live import LiveEstimator
from taut.filter.node.pool import MOST_ATTEMPTS, START_METHOD, Pool, Priority
from taut.filter.node.pooled_estimator import PooledEstimator
from taut.filter.zui1997.method import ZuiMethod
from taut.stream import Block, Estimate
from taut.stream.messages.packets import Envelope


class Rig:
    """One cable, and a pool that does its work only when the test says so, on copies as a process would."""

    def __init__(self, setup, rate=256.0, speed=1.0):
        self._setup, self._rate, self._speed = setup, rate, speed
        self.estimator = PooledEstimator(LiveEstimator(setup, identifies_inline=False), self, (FilterBank(1), 0))
        self.estimates, self.codes, self.served = [], [], []
        self.priority = self.task = None
        self.is_working = False

    def request(self, client, priority):
        self.priority = priority

    def begin_task(self):
        if self.priority is not None and self.task is None:
            self.served.append(self.priority)
            self.task, self.priority = self.estimator.take_task(self.priority), None

    def end_task(self):
        if self.task:
            outcome, self.is_working = Future(), True
            outcome.set_result(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(self.task))())))
            self.task, self.is_working = None, False
            self.estimator.deliver(outcome)

    def serve(self):
        self.begin_task()
        self.end_task()

    def put(self, samples, index, final=False):
        block = Block(self._setup.name, "r", index, self._rate, self._setup.channel_names, samples, final)
        envelope = Envelope(
            time=1e9 + (index + len(samples)) / self._rate / self._speed, lossless=self._speed == np.inf
        )
        if not index:
            self.estimator.begin_run(block, envelope)
        self.estimator.blocks.append((block, envelope))

    def step(self):
        """Whether it could."""
        outputs = self.estimator.step()
        for message, _ in outputs or ():
            self.estimates.append(message) if isinstance(message, Estimate) else self.codes.append(message.code)
        return outputs is not None

    def play(self, record, start, stop, between=lambda: None):
        for index in range(256 * start, 256 * stop, 16):
            self.put(record[index : index + 16], index)
            assert self.step()
            between()


def offline(setup, samples, rate=256.0):
    estimator = Estimator(setup, rate)
    return [*estimator.feed(samples), estimator.finish()]


@pytest.fixture(scope="module")
def record():
    return simulate(stay(), 40).data


@pytest.mark.slow
def test_in_real_time_a_pool_that_keeps_up_gives_the_numbers_of_the_estimator(record):
    rig = Rig(stay())
    rig.play(record, 0, 40, rig.serve)
    assert rig.estimates == Estimator(stay(), 256).feed(record)
    assert "surveys-put-off" not in rig.codes
    searches = rig.served.index(Priority.REFIT)
    assert searches and set(rig.served[:searches]) == {Priority.SEARCH}


@pytest.mark.parametrize("is_begun", [False, True], ids=["queued", "running"])
def test_estimates_go_on_while_the_pool_is_stuck_and_the_tension_follows(record, is_begun):
    rig = Rig(stay())
    rig.play(record, 0, 30, rig.begin_task if is_begun else lambda: None)
    assert {estimate.status for estimate in rig.estimates} == {"searching"}
    rig.play(record, 30, 32, rig.serve)
    assert [estimate.t for estimate in rig.estimates] == [(16 * hop + 15) / 256 for hop in range(16 * 32)]
    assert rig.estimates[-1].tension == pytest.approx(3e6, rel=0.005)
    assert rig.codes.count("surveys-put-off") == 1


def recorded(kind):
    if kind == "decay":
        return tower(), RATE, integrate(tower(), seconds(40)).astype(np.float32)
    setup, length = {"wind": (stay(), 25), "force": (hanger(), 4), "zui": (bench(20), 8)}[kind]
    return setup, setup.daq.live_rate, simulate(setup, length).data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "speed"), [("wind", np.inf), ("wind", 2.0), ("force", np.inf), ("zui", 1.0), ("decay", 1.0)]
)
def test_a_fast_replay_is_exact_and_no_fit_is_made_in_the_loop_whatever_the_blocks_and_the_pool_do(
    kind, speed, monkeypatch
):
    (setup, rate, samples), random = recorded(kind), np.random.default_rng(0)
    rig, index, hop = Rig(setup, rate, speed), 0, int(rate / 16)
    while index < len(samples):
        end = index + random.choice([hop, hop, hop, 1, 3 * hop, 7 * hop + 1]) if index else hop
        if index > 3 * rate and end < len(samples) and random.random() < 0.02:
            samples[index:end] = np.nan
        else:
            rig.put(samples[index:end].copy(), int(index), end >= len(samples))
        index = end
    expected, in_loop = offline(setup, samples, rate), []
    for method, name in ((ZuiMethod, "_lock_on"), (DecayMethod, "_review")):
        fit = getattr(method, name)

        def watched(*arguments, fit=fit, **keywords):
            in_loop.extend([len(rig.estimates)] * (not rig.is_working))
            return fit(*arguments, **keywords)

        monkeypatch.setattr(method, name, watched)
    while rig.estimator.blocks:
        random.choice([rig.step, rig.step, rig.step, rig.begin_task, rig.end_task])()
    assert rig.estimates == expected
    assert expected[-1].status == "tracking"
    assert set(in_loop) <= {0}  # the first hop is too short for a fit


@pytest.mark.slow
@pytest.mark.parametrize("beyond", [0, 5, 16, 40])
def test_a_record_that_ends_as_a_refit_falls_due_has_the_result_of_the_estimator(record, beyond):
    rig, due = Rig(stay(), speed=np.inf), 0
    while rig.priority != Priority.REFIT:
        rig.serve()
        rig.put(record[due : due + 16], due)
        due += 16 * rig.step()
    rig = Rig(stay(), speed=np.inf)
    rig.put(record[: due + beyond], 0, final=True)
    while rig.estimator.blocks:
        rig.step() or rig.serve()
    assert rig.estimates == offline(stay(), record[: due + beyond])


def test_a_job_that_fails_is_told_and_the_cable_starts_afresh(record):
    rig = Rig(stay())
    rig.play(record, 0, 2, rig.begin_task)
    (failure := Future()).set_exception(ZeroDivisionError())
    rig.task = None
    rig.estimator.deliver(failure)
    rig.play(record, 2, 40, rig.serve)
    assert [(estimate.status, estimate.warnings[0].code) for estimate in rig.estimates[32:34]] == [
        ("lost", "filter-error")
    ] * 2
    assert rig.estimates[-1].tension == pytest.approx(3e6, rel=0.005)


class Client:
    def __init__(self, task, done):
        self._task, self._done = task, done

    def take_task(self, priority):
        return self._task

    def deliver(self, outcome):
        self._done.append(outcome.exception() or outcome.result())


@pytest.fixture(params=sorted({START_METHOD, "spawn"}))
def pool(request, monkeypatch):
    monkeypatch.setattr("taut.filter.node.pool.START_METHOD", request.param)
    yield (pool := Pool(1, int))
    pool.close()


def served(pool, done, count):
    wait_until(lambda: (pool.serve(), pool.restart_if_broken()) and len(done) == count)
    return done


@pytest.mark.slow
def test_the_queue_holds_each_cable_once_and_serves_those_without_a_tension_first(pool):
    done = []
    clients = [Client(partial(int, number), done) for number in range(5)]
    for number, priority in [(0, "REFIT"), (1, "SEARCH"), (2, "REFIT"), (3, "SEARCH"), (1, "SEARCH"), (2, "SEARCH")]:
        pool.request(clients[number], Priority[priority])
    pool.request(clients[4], Priority.WAITED_FOR)
    assert served(pool, done, 5) == [4, 1, 3, 2, 0]
    assert not pool.serve()


@pytest.mark.slow
def test_a_task_that_kills_its_worker_is_given_up_and_the_next_is_served(pool, tmp_path):
    done, deaths = [], tmp_path / "deaths"
    dying = partial(exec, f"import os; open({str(deaths)!r}, 'a', 1).write('x\\n'); os._exit(1)")
    pool.request(Client(dying, done), Priority.SEARCH)
    pool.request(Client(partial(int, 7), done), Priority.REFIT)
    failure, seven = served(pool, done, 2)
    assert ("keeps dying" in str(failure), seven, deaths.read_text().count("x")) == (True, 7, MOST_ATTEMPTS)


@pytest.mark.skipif(sys.platform != "linux", reason="it tells the workers by their being the node's only children")
def test_a_node_whose_workers_stand_still_goes_on_estimating(start, owned, write_setup):
    setup, raw, out = write_setup(), free_endpoint(), free_endpoint()
    estimates, events = owned(PlainSubscriber(out, b"estimate/")), owned(PlainSubscriber(out, b"event/"))
    node = start("filter", setup, "--connect", raw, "--bind", out)
    node.expect("estimating")
    (worker,) = psutil.Process(node.process.pid).children()
    assert worker.nice() == min(os.nice(0) + 10, 19) and not worker.net_connections("all")
    worker.send_signal(signal.SIGSTOP)
    try:
        start("daq", setup, "--bind", raw, "--wait-for", 1)
        assert {estimate["status"] for estimate in estimates.until(lambda it: it["t"] > 3)} == {"searching"}
        events.until(lambda event: event["code"] == "surveys-put-off")
    finally:
        worker.send_signal(signal.SIGCONT)
    assert estimates.until(lambda it: it["tension"] and it["t"] > 5)[-1]["tension"] == pytest.approx(235e3, rel=0.03)
    assert node.stop() == 0 and "Traceback" not in node.output


@pytest.mark.slow
def test_spawned_workers_import_nothing_from_the_users_folder(tmp_path, monkeypatch):
    (tmp_path / "random.py").write_text("raise SystemExit('the wrong module')")
    (program := tmp_path / "bin" / "program.py").parent.mkdir()
    program.write_text(
        "import os\n"
        "if __name__ == '__main__':\n"
        "    from taut.filter.node import pool\n"
        "    pool.START_METHOD = 'spawn'\n"
        "    assert pool.Pool(1, os.getpid).prepared[0].result() and 'PYTHONSAFEPATH' not in os.environ\n"
    )
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    with Node(folder=tmp_path, program=[program]) as node:
        assert node.wait() == 0, node.output
