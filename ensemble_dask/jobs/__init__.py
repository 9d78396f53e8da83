"""Jobs: analyses that a file describes, and that outlast the process that started them.

A job is known by its store. Each function takes ``client``, a ``distributed.Client`` or a
scheduler's address, and by default uses the active client if there is one. See docs/jobs.md.
"""

import importlib
from typing import Any

_HOME_OF = {
    "Cost": "jobs.trial",
    "Status": "jobs.state",
    "cancel": "jobs.control",
    "connect": "runtime.connection",
    "dry_run": "jobs.trial",
    "list_jobs": "jobs.control",
    "result": "jobs.control",
    "resume": "jobs.control",
    "run": "jobs.control",
    "status": "jobs.control",
    "submit": "jobs.control",
}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in _HOME_OF:
        return getattr(importlib.import_module(f"ensemble_dask.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
