"""Jobs: analyses that a file describes, and that outlast the process that started them.

A job is known by its store. Each function takes ``client``, a ``distributed.Client`` or a
scheduler's address, and by default uses the active client if there is one. See docs/jobs.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ensemble_dask.jobs.control import cancel, list_jobs, result, resume, run, status, submit
    from ensemble_dask.jobs.state import Status
    from ensemble_dask.jobs.trial import Cost, dry_run
    from ensemble_dask.runtime.connection import connect

__all__ = [
    "Cost",
    "Status",
    "cancel",
    "connect",
    "dry_run",
    "list_jobs",
    "result",
    "resume",
    "run",
    "status",
    "submit",
]

_HOME_OF = {
    "Cost": "jobs.trial",
    "Status": "jobs.state",
    "connect": "runtime.connection",
    "dry_run": "jobs.trial",
}

# Hidden from type checkers, which would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = _HOME_OF.get(name, "jobs.control")
        return getattr(importlib.import_module(f"ensemble_dask.{home}"), name)


def __dir__() -> list[str]:
    return list(__all__)
