"""A number for each node, from an array, a mapping or a table."""

import logging
import numbers
import os
from typing import Any

import numpy as np

from ensemble_dask.checks import real_array, real_number
from ensemble_dask.errors import InputError
from ensemble_dask.networks.network import Network

_COLUMNS = {
    "susceptibility": ("susceptibility",),
    "infectiousness": ("infectiousness", "infectivity"),
    "gamma": ("gamma", "recovery", "recovery_rate", "recovery rate"),
}


def node_values(name: str, given: Any, network: Network, *, default: float | None) -> np.ndarray:
    """Values in the order of ``network.labels``. Unlisted nodes get ``default``, if any."""
    if isinstance(given, numbers.Real):
        return np.full(network.n_nodes, real_number(name, given))
    if isinstance(given, str | os.PathLike):
        from ensemble_dask.networks.node_tables import read_node_numbers

        nodes, values = read_node_numbers(given, network, column=_COLUMNS[name])
        name = f"{name} in {given}"
    elif hasattr(given, "columns"):
        raise InputError(f"{name} is a whole table; pass one column, indexed by node")
    elif hasattr(given, "items"):
        pairs = list(given.items())
        nodes = network.index_of([label for label, _ in pairs])
        values = np.array([value for _, value in pairs])
    else:
        values = real_array(name, given)
        if len(values) != network.n_nodes:
            raise InputError(
                f"{name} has {len(values)} values for {network.n_nodes} nodes; "
                "give one for each of network.labels, or a mapping from label to value"
            )
        return values

    values = real_array(name, values) if len(nodes) else values
    result = np.full(network.n_nodes, np.nan)
    result[nodes] = values
    if len(clashes := nodes[result[nodes] != values]):
        raise InputError(f"{name} gives node {network.labels[clashes[0]]} two different values")
    if len(unlisted := np.flatnonzero(np.isnan(result))):
        if default is None:
            raise InputError(
                f"{name} has no value for {len(unlisted)} nodes, "
                f"such as {network.labels[unlisted[0]]}; list every node"
            )
        logging.getLogger(__name__).info(
            "%s: %s unlisted nodes get %g.", name, f"{len(unlisted):,}", default
        )
        result[unlisted] = default
    return result
