"""Read a result back from its store."""

import importlib
import os
import pkgutil

import xarray as xr

from ensemble_dask.errors import StoreError
from ensemble_dask.runtime.assembly import assemble
from ensemble_dask.runtime.estimator import KINDS, Question
from ensemble_dask.runtime.folder import as_folder
from ensemble_dask.runtime.store import Store, open_store

_PACKAGES_OF_QUESTIONS = tuple(
    f"ensemble_dask.{name}" for name in ("estimators", "chains", "on_the_fly")
)


def open_result(store: str | os.PathLike[str]) -> xr.Dataset:
    """The result in a store, whether its run is finished, running or interrupted.

    The attribute ``samples`` says how many samples it holds, and ``finished`` is 1 or 0.
    Before the first checkpoint there are only coordinates. A result larger than 0.5 GB
    stays in the store, as Dask arrays.
    """
    folder = as_folder(store)
    held = open_store(folder)
    while True:
        # A live writer replaces what is being read, so a read counts only if it outlasted none.
        try:
            result = _read(held)
        except (StoreError, OSError, ValueError, KeyError, RuntimeError) as error:
            if (latest := open_store(folder)).record == held.record:
                if isinstance(error, StoreError):
                    raise
                raise StoreError(f"cannot read {folder}: {error}; run its job again") from error
        else:
            latest = open_store(folder)
            if not held.record["published"] or latest.record == held.record:
                return result
        held = latest


def _read(store: Store) -> xr.Dataset:
    if store.record["published"]:
        return store.published()
    return assemble(_kind(store), store.frame(), store).assign_attrs(finished=0)


def _kind(store: Store) -> type[Question]:
    name = store.record["kind"]
    for package in _PACKAGES_OF_QUESTIONS:
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        ):
            if name not in KINDS:
                importlib.import_module(module.name)
    if name not in KINDS:
        raise StoreError(f"{store.folder} holds a result of kind {name!r}; upgrade ensemble-dask")
    return KINDS[name]
