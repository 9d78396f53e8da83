"""Outbreaks on networks, solved as shortest paths in an ensemble of weighted networks.

The names below are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ensemble_dask.version import __version__ as __version__

if TYPE_CHECKING:
    from ensemble_dask import jobs as jobs
    from ensemble_dask import on_the_fly as on_the_fly
    from ensemble_dask import theory as theory
    from ensemble_dask.chains.gibbs import Gibbs as Gibbs
    from ensemble_dask.ensemble import Ensemble as Ensemble
    from ensemble_dask.errors import ClusterError as ClusterError
    from ensemble_dask.errors import InputError as InputError
    from ensemble_dask.errors import StoreError as StoreError
    from ensemble_dask.estimators.detect_source import detect_source as detect_source
    from ensemble_dask.estimators.disorder import disorder as disorder
    from ensemble_dask.estimators.estimate import estimate as estimate
    from ensemble_dask.estimators.percolation import percolation as percolation
    from ensemble_dask.estimators.propagation_times import propagation_times as propagation_times
    from ensemble_dask.estimators.simulate import simulate as simulate
    from ensemble_dask.estimators.vaccinate import vaccinate as vaccinate
    from ensemble_dask.exporting import export as export
    from ensemble_dask.models.sir import SIR as SIR
    from ensemble_dask.networks import generators as generators
    from ensemble_dask.networks.convert import as_network as as_network
    from ensemble_dask.networks.network import Network as Network
    from ensemble_dask.networks.read import read_network as read_network
    from ensemble_dask.plots import plot as plot
    from ensemble_dask.results import open_result as open_result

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
