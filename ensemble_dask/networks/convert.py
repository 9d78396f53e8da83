"""Networks from the objects of other libraries."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ensemble_dask.errors import InputError
from ensemble_dask.networks.assemble import Listing, assemble
from ensemble_dask.networks.labels import label_array
from ensemble_dask.networks.network import Network


def as_network(obj: Any, *, directed: bool | None = None) -> Network:
    """Make a Network of a NetworkX graph, a sparse matrix or an array of edges."""
    if isinstance(obj, Network) and directed in (None, obj.directed):
        return obj
    if sparse.issparse(obj):
        entries = sparse.coo_array(obj)
        weights = None if (entries.data == 1).all() else entries.data.astype(float)
        listing = Listing(np.arange(obj.shape[0]), *entries.coords, weights, is_matrix=True)
    elif hasattr(obj, "is_multigraph"):
        position = {node: index for index, node in enumerate(obj)}
        rows = list(obj.edges(data="weight"))
        ends = np.array([(position[u], position[v]) for u, v, _ in rows], int).reshape(-1, 2)
        weights = None
        if any(row[2] is not None for row in rows):
            weights = np.array([1.0 if row[2] is None else row[2] for row in rows], float)
        listing = Listing(label_array(obj), ends[:, 0], ends[:, 1], weights, obj.is_directed())
    else:
        table = pd.DataFrame(obj)
        if table.shape[1] not in (2, 3):
            raise InputError("an array of edges has two columns, or three with weights")
        codes, labels = pd.factorize(table.iloc[:, :2].to_numpy().ravel())
        weights = table.iloc[:, 2].to_numpy(float) if table.shape[1] == 3 else None
        listing = Listing(label_array(labels), codes[::2], codes[1::2], weights)
    return assemble(listing, directed).network
