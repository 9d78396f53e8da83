import networkx as nx
import numpy as np
import pytest
from scipy import stats

import ensemble_dask as ed
from ensemble_dask.theory import reproduction_number, transmissibility


def test_a_plain_network_gives_p_times_the_mean_excess_degree():
    model = ed.SIR(beta=1.0, gamma=3.0)
    assert reproduction_number(nx.random_regular_graph(5, 20, seed=1), model) == pytest.approx(1)
    assert reproduction_number(nx.star_graph(9), model) == pytest.approx(0.25 * 72 / 18)
    assert reproduction_number(nx.cycle_graph(5, nx.DiGraph), model) == pytest.approx(0.25)
    assert reproduction_number(nx.empty_graph(3), model) == 0


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"beta": 0.4}, {"beta": 0.4, "discrete": True}, {"transmission": stats.weibull_min(2)}],
)
def test_weights_and_values_per_node_count_arc_by_arc(options, directed):
    random = np.random.default_rng(1)
    graph = nx.gnp_random_graph(22, 0.15, seed=2, directed=directed)
    for _, _, data in graph.edges(data=True):
        data["weight"] = random.lognormal()
    gamma, susceptibility = random.uniform(0.1, 0.9, (2, 22))
    gamma[:2], susceptibility[2] = (0, 1), 0

    p = {}
    for tail, head, weight in graph.to_directed().edges(data="weight"):
        single = ed.SIR(**options, gamma=gamma[tail], weighted=True)
        p[tail, head] = transmissibility(single, weight=weight * susceptibility[head])
    second = sum(p[i, j] * p[j, k] for i, j in p for k in graph[j] if k != i)
    model = ed.SIR(**options, gamma=gamma, susceptibility=susceptibility, weighted=True)
    assert reproduction_number(graph, model) == pytest.approx(second / sum(p.values()), rel=1e-7)
