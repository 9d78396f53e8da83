"""Lists of nodes whose order matters."""

from typing import Any

import numpy as np

from ensemble_dask.networks.network import Network


def ordered_nodes(network: Network, labels: Any) -> np.ndarray:
    """Distinct uint32 positions in the user's order. A set has none, and takes the network's."""
    nodes = network.index_of(labels).astype(np.uint32)
    distinct, first = np.unique(nodes, return_index=True)
    return distinct if isinstance(labels, set | frozenset) else nodes[np.sort(first)]
