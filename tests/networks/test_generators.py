import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ensemble_dask as ed
from ensemble_dask.networks import generators, specs
from tests.networks.support import edges


def degrees(network):
    return np.diff(network.adjacency.indptr)


def graph(network):
    return nx.from_scipy_sparse_array(network.adjacency)


@pytest.mark.parametrize(
    "spec",
    [
        "erdos-renyi:n=200,k=4",
        "barabasi-albert:n=200,m=2",
        "watts-strogatz:n=200,k=4,p=0.3",
        "configuration-model:degrees=3x150+8x50",
    ],
)
def test_the_seed_alone_decides_a_simple_network(spec):
    one, again, other = (specs.generate(f"{spec},seed={seed}") for seed in (5, 5, 6))
    assert one.fingerprint == again.fingerprint != other.fingerprint
    assert one.labels.tolist() == list(range(200))
    assert ed.as_network(one.adjacency).fingerprint == one.fingerprint


def test_erdos_renyi_links_every_pair_equally_often():
    runs, p = 1000, 0.3
    counts = sum(generators.erdos_renyi(6, 5 * p, seed=s).adjacency.toarray() for s in range(runs))
    off_diagonal = counts[~np.eye(6, dtype=bool)]
    assert np.abs(off_diagonal - runs * p).max() < 3.5 * np.sqrt(runs * p * (1 - p))


def test_erdos_renyi_has_binomial_degrees_across_batches(monkeypatch):
    monkeypatch.setattr(generators, "_DRAWN_AT_ONCE", 1000)
    n = 20_000
    observed = np.bincount(degrees(generators.erdos_renyi(n, 4)).clip(max=11))
    expected = stats.binom(n - 1, 4 / (n - 1)).pmf(np.arange(11))
    assert stats.chisquare(observed, n * np.append(expected, 1 - expected.sum())).pvalue > 0.001


@pytest.mark.parametrize(("n", "k", "count"), [(1, 0, 0), (9, 0, 0), (9, 8, 36), (9, 1e-250, 0)])
def test_erdos_renyi_at_its_extremes(n, k, count):
    network = generators.erdos_renyi(n, k)
    assert (network.n_nodes, network.n_edges) == (n, count)


def test_barabasi_albert_has_the_known_degree_distribution():
    n, m = 50_000, 3
    network = generators.barabasi_albert(n, m)
    assert network.n_edges == m * (n - m)
    k = np.arange(m, m + 10)
    expected = 2 * m * (m + 1) / (k * (k + 1) * (k + 2))
    observed = np.bincount(degrees(network))[k] / n
    assert (np.abs(observed - expected) < 4 * np.sqrt(expected / n)).all()


def test_watts_strogatz_rewires_the_stated_share_and_keeps_every_edge():
    ring = generators.watts_strogatz(5000, 6, 0)
    assert set(edges(ring)) == {tuple(sorted(e)) for e in nx.watts_strogatz_graph(5000, 6, 0).edges}
    rewired = generators.watts_strogatz(5000, 6, 0.2)
    assert rewired.n_edges == 15_000
    assert abs(len(edges(rewired).keys() - edges(ring).keys()) - 3000) < 4 * np.sqrt(2400)
    assert generators.watts_strogatz(7, 6, 1).n_edges == 21


@pytest.mark.parametrize("periodic", [False, True])
def test_lattice_is_the_grid_numbered_by_rows(periodic):
    grid = nx.relabel_nodes(nx.grid_2d_graph(3, 5, periodic), lambda at: 5 * at[0] + at[1])
    assert edges(generators.lattice(3, 5, periodic=periodic)) == edges(ed.as_network(grid))


def test_configuration_model_erases_only_a_few_edges():
    wanted = np.repeat([0, 2, 7], [10, 3000, 1000])
    network = generators.configuration_model({7: 1000, 0: 10, 2: 3000})
    assert network.fingerprint == generators.configuration_model(wanted).fingerprint
    lost = wanted - degrees(network)
    assert lost.min() == 0
    assert lost.sum() < 40
    assert abs(nx.degree_assortativity_coefficient(graph(network))) < 0.05


def test_chains_join_node_0_to_node_1():
    paths = list(nx.all_simple_paths(graph(generators.chains()), 0, 1))
    assert [len(path) for path in paths] == [5] * 20


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("erdos-reny:n=5,k=2", "did you mean erdos-renyi"),
        ("erdos-renyi", "n is missing; write erdos-renyi:n=...,k=... and optionally seed"),
        ("erdos-renyi:n=5,k=2,p=1", '"p=1" is unknown'),
        ("erdos-renyi:n=5,n=6,k=2", "repeated"),
        ("erdos-renyi:n=five,k=2", "n must be a number"),
        ("erdos-renyi:n=5.5,k=2", "whole number"),
        ("erdos-renyi:n=5,k=nan", "must be a number"),
        ("erdos-renyi:n=5,k=6", "at most 4"),
        ("erdos-renyi:n=5,k=2,seed=-1", "seed"),
        ("erdos-renyi:n=1e12,k=2", "the limit is"),
        ("barabasi-albert:n=3,m=3", "at least 4"),
        ("watts-strogatz:n=9,k=3,p=0", "even"),
        ("lattice:rows=3,periodic=2", "true or false"),
        ("configuration-model:degrees=1x3", "add up to 3"),
        ("configuration-model:degrees=9x2", "impossible"),
        ("configuration-model:degrees=2x999999999999", "the limit is"),
        ("configuration-model:degrees=three", "3x500"),
    ],
)
def test_a_faulty_specification_is_explained(spec, message):
    assert specs.is_spec(spec)
    with pytest.raises(ed.InputError, match=message):
        specs.generate(spec)


def test_a_specification_takes_degrees_from_a_file(save):
    expected = generators.configuration_model({2: 6, 3: 4}).fingerprint
    by_node = pd.DataFrame({"node": range(10), "degree": [2] * 6 + [3] * 4})
    assert generators.configuration_model(by_node["degree"].value_counts()).fingerprint == expected
    for content in ("count,degree\n4,3\n6,2\n", "2\n" * 6 + "3\n" * 4, by_node.to_csv()):
        assert (
            specs.generate(f"configuration-model:degrees={save(content)}").fingerprint == expected
        )


def test_paths_are_not_specifications(save, monkeypatch):
    monkeypatch.chdir(save("1 2", "lattice").parent)
    assert not any(map(specs.is_spec, ["lattice", r"C:\a=b.csv", "s3://b/k=1.csv", "chains.csv"]))


def test_the_module_offers_only_its_generators():
    names = "barabasi_albert chains configuration_model erdos_renyi lattice watts_strogatz"
    assert dir(ed.generators) == ed.generators.__all__ == names.split()
