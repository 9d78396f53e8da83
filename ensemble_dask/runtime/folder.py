"""The files of a store, and the lock that keeps a second writer out."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
from zarr.abc.store import Store as ZarrStore
from zarr.storage import LocalStore

from ensemble_dask.errors import InputError, StoreError


@dataclass(frozen=True)
class Folder:
    """A local folder. It is small, so tasks can carry it."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.path / name)

    def zarr(self) -> ZarrStore:
        return LocalStore(self.path)

    def names(self) -> list[str]:
        """What the folder holds; nothing if it does not exist."""
        try:
            return sorted(os.listdir(self.path))
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            raise StoreError(f"{self} is a file, not a store; choose another path") from None

    def read_json(self, name: str) -> Any:
        """None if there is no such file."""
        try:
            return json.loads((self.path / name).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write_json(self, name: str, content: Any) -> None:
        """Replace a file at once, and durably."""
        self.path.mkdir(parents=True, exist_ok=True)
        draft = self.path / f"{name}.{uuid.uuid4().hex}.partial"
        try:
            with open(draft, "w", encoding="utf-8") as file:
                json.dump(content, file, indent=1)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self.path / name)
        finally:
            draft.unlink(missing_ok=True)
        _sync(self.path)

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
    def lock(self, name: str) -> Iterator[bool]:
        """Whether the lock was free. The system frees it when its holder dies."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path / name)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            yield False
            return
        try:
            yield True
        finally:
            lock.release()


def as_folder(store: Any) -> Folder:
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"store must be a path, not {store!r:.60}")
    path = os.fspath(store).removeprefix("file://")
    if "://" in path:
        raise InputError(f"a store must be a folder, not a {path.partition('://')[0]} address")
    return Folder(Path(path).expanduser().absolute())


def _sync(path: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
