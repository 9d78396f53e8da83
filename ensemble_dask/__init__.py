"""Outbreaks on networks, solved as shortest paths in an ensemble of weighted networks.

The names below are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

import importlib
from typing import Any

from ensemble_dask.version import __version__ as __version__

_HOME_OF = {
    "ClusterError": "errors",
    "Ensemble": "ensemble",
    "Gibbs": "chains.gibbs",
    "InputError": "errors",
    "Network": "networks.network",
    "SIR": "models.sir",
    "StoreError": "errors",
    "as_network": "networks.convert",
    "detect_source": "estimators.detect_source",
    "disorder": "estimators.disorder",
    "estimate": "estimators.estimate",
    "export": "exporting",
    "open_result": "results",
    "percolation": "estimators.percolation",
    "plot": "plots",
    "propagation_times": "estimators.propagation_times",
    "read_network": "networks.read",
    "simulate": "estimators.simulate",
    "vaccinate": "estimators.vaccinate",
}
_MODULES = {
    "generators": "networks.generators",
    "jobs": "jobs",
    "on_the_fly": "on_the_fly",
    "theory": "theory",
}
__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOME_OF:
        return getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
