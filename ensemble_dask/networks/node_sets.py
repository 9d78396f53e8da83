"""Sets and lists of nodes that users name by their labels."""

from typing import Any

import numpy as np

from ensemble_dask.errors import InputError
from ensemble_dask.networks.network import Network


def node_set(network: Network, labels: Any) -> np.ndarray:
    """The distinct positions, rising, of a list of labels, one label, or None."""
    return np.unique(network.index_of([] if labels is None else labels)).astype(np.uint32)


def ordered_nodes(network: Network, labels: Any) -> np.ndarray:
    """Distinct uint32 positions in the user's order. A set has none, and takes the network's."""
    nodes = network.index_of(labels).astype(np.uint32)
    distinct, first = np.unique(nodes, return_index=True)
    return distinct if isinstance(labels, set | frozenset) else nodes[np.sort(first)]


def sources_and_immune(
    network: Network, sources: Any, immune: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of both sets, which must share no node."""
    first, protected = node_set(network, sources), node_set(network, immune)
    if len(first) == 0:
        raise InputError("an outbreak needs at least one source")
    if len(both := np.intersect1d(first, protected)):
        raise InputError(f"node {network.labels[both[0]]} is both a source and immune")
    return first, protected
