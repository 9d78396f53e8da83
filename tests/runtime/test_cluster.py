import os
import time
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import stats

import ensemble_dask as ed
from ensemble_dask.runtime.run import run
from tests.runtime.toys import Means, Walks
from tests.support import assert_same_numbers

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("question", [Means(rows=10), Walks()])
def test_a_cluster_gives_the_bits_of_a_local_run(client, tmp_path, question, stored):
    result = run(question, samples=2000, client=client, store=tmp_path if stored else None)
    assert_same_numbers(result, run(question, samples=2000))


def test_an_address_and_the_active_client_both_reach_the_workers(client):
    model = ed.SIR(transmission=stats.gamma(2), gamma=0.7)
    ensemble = ed.Ensemble(ed.generators.erdos_renyi(n=2000, k=5), model)
    options = {"random_sources": 3, "samples": 300}
    local = ed.simulate(ensemble, **options)

    def tasks_run():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    counts = [tasks_run()]
    assert_same_numbers(ed.simulate(ensemble, client=client.scheduler.address, **options), local)
    counts.append(tasks_run())
    with client.as_current():
        assert_same_numbers(ed.simulate(ensemble, **options), local)
    assert counts[0] < counts[1] < tasks_run()


class Cargo:
    """Leaves a line in a file each time it is unpickled."""

    def __init__(self, log):
        self.log, self.bulk = log, np.ones(2_000_000)

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.log, "a") as file:
            print(os.getpid(), file=file)


@dataclass(frozen=True)
class Laden(Means):
    cargo: Cargo = field(default=None)


def test_the_question_arrives_once_in_each_worker_and_leaves_nothing_behind(client, tmp_path):
    log, tasks = tmp_path / "arrivals", []

    def count_tasks(result):
        tasks.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        return False

    run(Laden(cargo=Cargo(log)), samples=50_000, client=client, until=count_tasks)
    workers = client.run(os.getpid).values()
    assert sorted(map(int, log.read_text().split())) == sorted(workers)
    assert len(tasks) > 20
    assert max(tasks) < 60
    for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
        assert not [name for name in names if name.startswith("ensemble-dask")]


@dataclass(frozen=True)
class Failing(Means):
    def measure(self, block, start, stop):
        time.sleep(0.01)
        raise ZeroDivisionError("in a shard")


def test_a_failure_in_a_shard_reaches_the_caller(client):
    with pytest.raises(ZeroDivisionError, match="in a shard"):
        run(Failing(), samples=100, client=client)
