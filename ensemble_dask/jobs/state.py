"""What a store says about its job. Nothing else knows, so the answer outlasts any process.

A scheduler runs these functions for remote clients, so they import nothing heavy.
"""

import os
import socket
import time
from dataclasses import dataclass, fields, replace
from typing import Any

from ensemble_dask.errors import StoreError
from ensemble_dask.runtime.folder import PRIVATE, Folder, as_folder, lease_seconds

STORES_VARIABLE = "ENSEMBLE_DASK_STORES"
JOB, STATE, CANCEL, LOCK = "job.json", "state.json", "cancel", "lock"


@dataclass(frozen=True)
class Status:
    store: str
    state: str
    """waiting (for workers), running, finished, failed, cancelled or interrupted."""
    analysis: str
    progress: float | None = None
    """The fraction that is done, or None if a stopping rule leaves that open."""
    seconds_left: float | None = None
    samples: int = 0
    """Those of the current point that are safe in the store."""
    total_samples: int | None = None
    points_done: int = 0
    points: int = 1
    workers: int | None = None
    """None if the job does not run on a cluster."""
    error: str | None = None
    notices: tuple[str, ...] = ()
    """What the analysis would have printed, such as how the network was read."""
    updated: float | None = None
    """The last sign of life, in seconds since 1970."""

    @property
    def active(self) -> bool:
        return self.state in ("waiting", "running")


def job_folder(store: Folder) -> Folder:
    return store / PRIVATE / "job"


def stores_root() -> str | None:
    """Where the relative stores of jobs are, if this process has been given a place for them."""
    return os.environ.get(STORES_VARIABLE) or None


def read_status(store: Folder) -> Status:
    home = job_folder(store)
    before = read_part(store, STATE)
    if before is None:
        return _status_of_run(store)
    status = _as_status(store, before)
    if not status.active or _is_alive(home, before):
        return status
    # The job may have ended, or been resumed, between the two looks.
    if (after := read_part(store, STATE)) != before:
        return _as_status(store, after)
    error = "its process ended without a word, as when it is killed"
    return replace(status, state="interrupted", error=error, seconds_left=None, workers=None)


def read_part(store: Folder, name: str) -> Any:
    try:
        content = job_folder(store).read_json(name)
    except ValueError:
        content = False
    if content is not None and not isinstance(content, dict):
        raise StoreError(f"{job_folder(store) / name} is damaged; remove it and run the job again")
    return content


def request_cancel(store: Folder) -> None:
    """The request names the attempt, so that it cannot stop a later one."""
    if not read_status(store).active:
        return
    if (state := read_part(store, STATE)) is None:
        raise StoreError(f"no job file started the run into {store}; interrupt its own process")
    job_folder(store).write(CANCEL, str(state.get("attempt")).encode())


def statuses_in(folder: Folder, others: tuple[str, ...] = ()) -> list[Status]:
    """Those of the stores in a folder and of some others, oldest first."""
    names = folder.names()
    stores = [folder] if PRIVATE in names else [folder / name for name in names]
    return statuses_of([*map(str, stores), *others])


def statuses_of(stores: list[str]) -> list[Status]:
    found = []
    for store in map(as_folder, dict.fromkeys(stores)):
        try:
            if (store / PRIVATE).names():
                found.append(read_status(store))
        except (StoreError, PermissionError):
            continue
    return sorted(found, key=lambda status: status.updated or 0)


def _as_status(store: Folder, state: dict[str, Any]) -> Status:
    known = {field.name: state[field.name] for field in fields(Status) if field.name in state}
    try:
        known.update(store=str(store), notices=tuple(state["notices"]))
        return Status(**known)
    except (TypeError, KeyError):
        raise StoreError(f"{job_folder(store) / STATE} is damaged; resume the job") from None


def _is_alive(home: Folder, state: dict[str, Any]) -> bool:
    fresh = time.time() - state["updated"] < lease_seconds()
    try:
        locked = home.is_locked(LOCK)
    except OSError:
        return fresh
    # Some shared file systems keep a lock to the host that took it.
    return locked or (fresh and state.get("host") != socket.gethostname())


def _status_of_run(store: Folder) -> Status:
    """For a store that a function or a verb wrote, without a job."""
    from ensemble_dask.runtime.store import open_store

    running = (store / PRIVATE).is_locked(LOCK)
    held = open_store(store)
    record, samples = held.record, held.samples
    state = "running" if running else "finished" if record["published"] else "interrupted"
    return Status(
        str(store),
        state,
        record["kind"].replace("_", "-"),
        progress=1.0 if state == "finished" else samples / record["wanted"],
        samples=samples,
        total_samples=record["wanted"],
        points_done=int(state == "finished"),
    )
