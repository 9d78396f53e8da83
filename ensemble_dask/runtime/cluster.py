"""Run rounds on a dask.distributed cluster.

The question, with its network, travels as a worker plugin. The scheduler hands it once to
each worker, also to those that join later, and no task depends on where it is.
"""

import asyncio
import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from distributed import Client, SchedulerPlugin, WorkerPlugin, as_completed, get_worker

from ensemble_dask.errors import ClusterError, InputError, StoreError
from ensemble_dask.runtime.estimator import Question
from ensemble_dask.runtime.rounds import Handle, Round
from ensemble_dask.version import __version__


class Parcel(WorkerPlugin):
    """Holds a pickled question on a worker. The first task opens it, off the event loop."""

    def __init__(self, question: Question) -> None:
        arrays: list[pickle.PickleBuffer] = []
        self.pickled: bytes | None = cloudpickle.dumps(question, 5, buffer_callback=arrays.append)
        self.arrays = [np.frombuffer(array.raw(), np.uint8) for array in arrays]

    def setup(self, worker: Any) -> None:
        self.lock = threading.Lock()

    def open(self) -> Question:
        with self.lock:
            if self.pickled is not None:
                # NumPy's own memory gets huge pages, which random access needs for its speed.
                for position, array in enumerate(self.arrays):
                    self.arrays[position] = array.copy()
                self.question: Question = pickle.loads(self.pickled, buffers=self.arrays)
                self.pickled = None
        return self.question


@dataclass(frozen=True)
class ParcelHandle:
    name: str

    def get(self) -> Question:
        parcel: Any = get_worker().plugins[self.name]
        return parcel.open()


class Janitor(SchedulerPlugin):
    """Frees the parcel of a client that was killed."""

    def __init__(self, client: str, parcel: str) -> None:
        self.client, self.name = client, parcel

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)
            if self.name in scheduler.worker_plugins:
                freeing = scheduler.unregister_worker_plugin(None, self.name)
                self.task = asyncio.ensure_future(freeing)


class Cluster:
    def __init__(self, client: Client, handle: Handle) -> None:
        self.client, self.handle = client, handle

    def threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def check_reaches(self, check: Callable[[], None]) -> None:
        for worker, error in self.client.run(check, on_error="return").items():
            if isinstance(error, StoreError):
                raise ClusterError(f"on the worker {worker}, {error}")

    def compute(self, round: Round, advance: Callable[[int], Any]) -> list[Any]:
        with warnings.catch_warnings():
            # Without a store, the state of a chain comes back as part of the next graph.
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = self.client.get(round.graph, [*round.outputs, *round.samples], sync=False)
        try:
            for shard in as_completed(futures[len(round.outputs) :], loop=self.client.loop):
                if shard.status in ("error", "cancelled"):
                    shard.result()
                advance(round.samples[shard.key])
                shard.release()
            return self.client.gather(futures[: len(round.outputs)])
        finally:
            for future in futures:
                future.release()


@contextmanager
def open_cluster(question: Question, client: Any) -> Iterator[Cluster]:
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if not isinstance(client, Client):
            raise InputError(f"client must be a distributed.Client or an address, not {client!r}")
        _check_versions(client)
        name = f"ensemble-dask-{uuid.uuid4().hex}"
        stack.callback(_withdraw, client, name)
        client.register_plugin(Janitor(client.id, name), name=name)
        client.register_plugin(Parcel(question), name=name)
        yield Cluster(client, ParcelHandle(name))


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(f"cannot reach a scheduler at {address}: {error}") from error


def _check_versions(client: Client) -> None:
    # Nested, so that it is sent whole and runs where the package is missing.
    def installed() -> str:
        try:
            from ensemble_dask.version import __version__
        except ImportError:
            return "no ensemble-dask"
        return f"ensemble-dask {__version__}"

    workers = client.run(installed, on_error="ignore")
    if not workers:
        logging.getLogger(__name__).info("The cluster has no workers yet; waiting for some.")
    found = {f"the worker {address}": version for address, version in workers.items()}
    found["the scheduler"] = client.run_on_scheduler(installed)
    for where, version in found.items():
        if version != f"ensemble-dask {__version__}":
            raise ClusterError(f"{where} has {version}; install version {__version__} there")


def _withdraw(client: Client, name: str) -> None:
    """A failure here must not hide the result, or the error that ended the run."""
    if client.status == "running":
        with suppress(OSError, ValueError):
            client.unregister_worker_plugin(name)
        with suppress(OSError, ValueError):
            client.unregister_scheduler_plugin(name)
