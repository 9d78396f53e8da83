"""The basic reproduction number of a model on a network."""

from typing import Any

import numpy as np

from ensemble_dask.ensemble import Ensemble
from ensemble_dask.theory.links import arc_transmissibility


def reproduction_number(network: Any, model: Any) -> float:
    """R0 as the ratio of the second generation's transmissions to the first's.

    The index case is a node chosen evenly. R0 is the mean number of transmissions by a node
    that it infects, leaving out those back to the index case. With p(i→j) the
    transmissibility of an arc, which follows weights and values per node,

        R0 = Σ p(i→j) p(j→k) over paths with k ≠ i  /  Σ p(i→j).

    On a plain undirected network this is p·(⟨k²⟩ − ⟨k⟩)/⟨k⟩. The epidemic threshold is at
    R0 = 1 on large random networks, but not where there are many short loops or where
    degrees are correlated. It is the same for both mappings, and 0 if nothing transmits.
    """
    ensemble = Ensemble(network, model)
    law, network = ensemble._law, ensemble.network
    chance = network.adjacency
    out_degree = np.diff(law.first_arc)
    if len(law.arc_rate) == 0 and len(law.recovery_rate) == 0:
        p = float(arc_transmissibility(model._delays, np.ones(1), np.ones(1))[0])
        if not network.directed:
            return p * float(out_degree @ (out_degree - 1.0)) / max(chance.nnz, 1)
        chance.data = np.full(chance.nnz, p)
    else:
        ones = np.ones(chance.nnz)
        chance.data = arc_transmissibility(
            model._delays,
            law.arc_rate if len(law.arc_rate) else ones,
            np.repeat(law.recovery_rate, out_degree) if len(law.recovery_rate) else ones,
        )
    first = chance.data.sum()
    second = chance.sum(axis=0) @ chance.sum(axis=1) - chance.multiply(chance.T).sum()
    return max(0.0, float(second / first)) if first else 0.0
