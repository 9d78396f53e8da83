"""How a question reaches the workers, and how an adaptive cluster learns of the work ahead.

The scheduler keeps the pickled question, unopened. A worker fetches it in its first task, so
no task depends on where it is, and a worker that joins or dies holds up no other.
"""

import asyncio
import math
import pickle
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from types import MethodType
from typing import Any

import cloudpickle
import dask
import numpy as np
from dask.utils import parse_timedelta
from distributed import SchedulerPlugin, get_worker
from distributed.protocol import to_serialize
from distributed.utils import sync

from ensemble_dask.runtime.connection import check_version
from ensemble_dask.runtime.estimator import Question
from ensemble_dask.version import __version__


class Depot(SchedulerPlugin):
    """Lives on the scheduler for one run, or until the client of that run is gone."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self.client = name, client
        self.parts: Sequence[Any] = ()
        self.seconds_left, self.most_threads = 0.0, 1

    async def start(self, scheduler: Any) -> None:
        self.scheduler = scheduler
        scheduler.handlers[self.name] = self.serve
        if "adaptive_target" not in vars(scheduler):
            target = MethodType(_adaptive_target, scheduler)
            scheduler.adaptive_target = scheduler.handlers["adaptive_target"] = target

    def serve(self, request: str, content: Any = None) -> Any:
        if request == "stock":
            self.parts = content
        elif request == "fetch":
            return self.parts
        elif request == "expect":
            self.seconds_left, self.most_threads = content
            return {address: worker.nthreads for address, worker in self.scheduler.workers.items()}
        elif request == "close":
            self.remove_client(self.scheduler, self.client)
        return None

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            del scheduler.handlers[self.name]
            scheduler.remove_plugin(self.name)
            message = {"op": "run", "function": pickle.dumps(partial(_free, self.name))}
            freeing = scheduler.broadcast(msg=message, on_error="ignore")
            self.parts, self.freeing = [], asyncio.ensure_future(freeing)


def pack(question: Question) -> list[Any]:
    """Arrays travel as frames of their own, uncopied and with no limit on their size."""
    arrays: list[pickle.PickleBuffer] = []
    pickled = cloudpickle.dumps(question, 5, buffer_callback=arrays.append)
    buffers = [memoryview(pickled), *(array.raw() for array in arrays)]
    return [to_serialize(np.frombuffer(buffer, np.uint8)) for buffer in buffers]


def _adaptive_target(scheduler: Any, target_duration: Any = None) -> int:
    """Dask's own rule, applied to the rounds to come as well.

    By itself it sees one round, cut to fit the present workers, and so never asks for more.
    """
    duration = target_duration or dask.config.get("distributed.adaptive.target-duration")
    threads = sum(
        min(max(depot.seconds_left / parse_timedelta(duration), 1), depot.most_threads)
        for depot in scheduler.plugins.values()
        if isinstance(depot, Depot)
    )
    workers = len(scheduler.workers)
    # The size of a worker is unknown until there is one.
    wanted = threads * workers / scheduler.total_nthreads if workers else min(threads, 1)
    by_tasks = type(scheduler).adaptive_target(scheduler, target_duration)
    return max(by_tasks, math.ceil(wanted))


@dataclass
class _Shelf:
    lock: threading.Lock = field(default_factory=threading.Lock)
    question: Question | None = None


_SHELVES: dict[str, _Shelf] = {}


@dataclass(frozen=True)
class DepotHandle:
    name: str
    version: str

    def get(self) -> Question:
        shelf = _SHELVES.setdefault(self.name, _Shelf())
        with shelf.lock:
            if shelf.question is None:
                shelf.question = self._fetch()
        return shelf.question

    def _fetch(self) -> Question:
        worker = get_worker()
        check_version(f"the worker {worker.address}", f"ensemble-dask {__version__}", self.version)
        parts = list(sync(worker.loop, getattr(worker.scheduler, self.name), request="fetch"))
        # NumPy's own memory gets huge pages, which random access needs for its speed.
        parts = [parts.pop(0).copy() for _ in range(len(parts))]
        return pickle.loads(parts[0], buffers=parts[1:])


def _free(name: str) -> None:
    _SHELVES.pop(name, None)
