"""How kernels are compiled and cached.

Numba's cache notices edits to a function's own file only, and fails where no folder is
writable. So each module caches in a folder named after the sources of all that it imports.
"""

import functools
import getpass
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from ensemble_dask\.kernels\.(\w+) import", re.MULTILINE)
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _cached(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _cached(function, _nrt=True)


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it. Python cannot call it."""
    return _jit(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _jit(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(function, **options, **_OPTIONS)
    resolve = compiled.get_call_template

    # Numba would compile the function again for each constant that a caller passes.
    def resolve_by_type(args: Any, keywords: Any) -> Any:
        return resolve(tuple(map(numba.types.unliteral, args)), keywords)

    compiled.get_call_template = resolve_by_type
    return compiled


def _cached(function: Function, **options: bool) -> Function:
    root = _cache_root()
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    if root is not None:
        folder = root / _sources_digest(Path(function.__code__.co_filename))
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        return _jit(function, cache=root is not None, **options)
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


@functools.cache
def _sources_digest(path: Path) -> str:
    source = path.read_text(encoding="utf-8")
    imported = [Path(__file__).with_name(f"{name}.py") for name in _IMPORT.findall(source)]
    text = "".join([source, *map(_sources_digest, imported)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _cache_root() -> Path | None:
    """The first folder that this user owns and can write to."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    candidates = [
        platformdirs.user_cache_path("ensemble-dask"),
        Path(tempfile.gettempdir())
        / f"ensemble-dask-{getpass.getuser() if owner is None else owner}",
    ]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        candidates.insert(0, Path(chosen) / "ensemble-dask")
    for folder in candidates:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # Cache files hold code, so a folder that somebody else prepared is not trusted.
        if owner is None or folder.stat().st_uid == owner:
            return folder
    return None


class _CompileNotice(event.Listener):
    """Says once why the first run is slow."""

    said = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("ensemble_dask."):
            self.said = True
            logging.getLogger(__name__).info("Compiling the kernels; later runs reuse them.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
