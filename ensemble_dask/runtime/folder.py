"""The files of a store, and the lock that keeps a second writer out."""

from __future__ import annotations

import json
import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock

from ensemble_dask.errors import InputError, StoreError

if TYPE_CHECKING:
    from zarr.abc.store import Store as ZarrStore

PRIVATE = "_ensemble_dask"
"""The folder of a store that holds all but its result."""

Confirm = Callable[[], None]
"""Raises a StoreError if the lock has passed to another writer."""

_PROBE_SECONDS = 0.1


class Folder(ABC):
    """A folder on some storage. It is small and holds no credentials, so tasks can carry it."""

    @abstractmethod
    def __truediv__(self, name: str) -> Folder: ...

    @abstractmethod
    def names(self) -> list[str]:
        """What the folder holds; nothing if it does not exist."""

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""

    @abstractmethod
    def write(self, name: str, content: bytes) -> None:
        """Replace a file at once, and durably."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Remove a file or a folder, if it is there."""

    @abstractmethod
    def lock(self, name: str) -> AbstractContextManager[Confirm | None]:
        """Gives None if another holds the lock. A holder that dies loses it."""

    @abstractmethod
    def is_locked(self, name: str) -> bool: ...

    def read_json(self, name: str) -> Any:
        content = self.read(name)
        return None if content is None else json.loads(content)

    def write_json(self, name: str, content: Any) -> None:
        self.write(name, json.dumps(content, indent=1).encode())

    def zarr(self) -> ZarrStore:
        from ensemble_dask.runtime.folder_store import FolderStore

        return FolderStore(self)

    def make_durable(self) -> None:
        """Flush what was written through `zarr`, which by default goes through `write`."""
        return


@dataclass(frozen=True)
class LocalFolder(Folder):
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> LocalFolder:
        return LocalFolder(self.path / name)

    def zarr(self) -> ZarrStore:
        from zarr.storage import LocalStore

        return LocalStore(self.path)

    def names(self) -> list[str]:
        try:
            return sorted(os.listdir(self.path))
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            raise StoreError(f"{self} is a file, not a store; check the path") from None

    def read(self, name: str) -> bytes | None:
        try:
            return (self.path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, name: str, content: bytes) -> None:
        target = self.path / name
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
        try:
            with open(draft, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
        _sync(target.parent)

    def make_durable(self) -> None:
        """Zarr does not flush, so a power cut could otherwise undo what a record refers to."""
        for path in [*self.path.rglob("*"), self.path, self.path.parent]:
            _sync(path)

    def remove(self, name: str) -> None:
        target = self.path / name
        if target.is_dir():
            shutil.rmtree(target, ignore_errors=True)
        else:
            target.unlink(missing_ok=True)

    @contextmanager
    def lock(self, name: str) -> Iterator[Confirm | None]:
        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path / name)
        try:
            # Whoever asks `is_locked` holds the lock for an instant.
            lock.acquire(timeout=3 * _PROBE_SECONDS, poll_interval=0.01)
        except filelock.Timeout:
            yield None
            return
        try:
            yield lambda: None
        finally:
            lock.release()

    def is_locked(self, name: str) -> bool:
        """Raises an OSError where the folder is read-only."""
        # A lock file that a reader made might be closed to the writer.
        if not (self.path / name).exists():
            return False
        try:
            with filelock.FileLock(self.path / name).acquire(_PROBE_SECONDS, poll_interval=0.01):
                return False
        except filelock.Timeout:
            return True


def lease_seconds() -> float:
    """How long a writer that has no lock of the system's may be silent before it counts as dead."""
    return _seconds_in("ENSEMBLE_DASK_LEASE", 30.0)


def patience_seconds() -> float:
    """How long a writer waits for storage that does not answer."""
    return _seconds_in("ENSEMBLE_DASK_PATIENCE", 900.0)


def _seconds_in(variable: str, default: float) -> float:
    text = os.environ.get(variable) or str(default)
    if not re.fullmatch(r"\d+\.?\d*", text) or float(text) < 2:
        raise InputError(f"{variable} must be a number of seconds, 2 or more, not {text!r}")
    return float(text)


def is_plain_name(name: Any) -> bool:
    """Whether a name that a store gives can be read and removed without leaving the store."""
    return (
        isinstance(name, str)
        and name not in ("", ".", "..", PRIVATE)
        and not set(name) & set("/\\")
    )


def as_folder(store: Any) -> Folder:
    if isinstance(store, Folder):
        return store
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"store must be a path or an s3:// address, not {store!r:.60}")
    path = os.fspath(store).removeprefix("file://")
    if "://" not in path:
        return LocalFolder(Path(path).expanduser().absolute())
    if not path.startswith("s3://"):
        raise InputError(
            f"a store must be a folder or an s3:// address, not {path.partition('://')[0]}://"
        )
    if re.match(r"s3://[^/]*[:@]|.*\?", path):
        raise InputError(
            "the address of a store is s3://BUCKET/PATH and no more; give the endpoint and the "
            "keys in AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    from ensemble_dask.runtime.object_folder import ObjectFolder

    bucket, _, prefix = path.removeprefix("s3://").partition("/")
    if not bucket:
        raise InputError(f"{path} names no bucket; write s3://BUCKET/PATH")
    return ObjectFolder(bucket, prefix.strip("/"))


def _sync(path: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
