import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.sparse import csgraph

import ensemble_dask as ed


def test_integers_sort_by_value_whether_numbers_or_text():
    as_text = ed.as_network([("10", "9"), ("9", "-1"), ("10", "b"), ("b", "007")])
    assert as_text.labels.tolist() == ["-1", "9", "10", "007", "b"]
    assert ed.as_network([(10, 9), (9, -1)]).labels.tolist() == [-1, 9, 10]


def test_fingerprint_follows_what_would_change_a_result():
    def fingerprint(rows, **options):
        return ed.as_network(rows, **options).fingerprint

    base = fingerprint([(1, 2), (2, 3)])
    assert base == fingerprint([("3", "2"), ("1", "2")]) == fingerprint([(1, 2, 1), (2, 3, 1)])
    others = {
        fingerprint([(1, 2), (1, 3)]),
        fingerprint([(1, 2), (2, 4)]),
        fingerprint([(1, 2, 1), (2, 3, 2)]),
        fingerprint([(1, 2), (2, 1), (2, 3), (3, 2)], directed=True),
        fingerprint([("a", "b"), ("b", "c")]),
    }
    assert len(others - {base}) == 5


def test_nothing_done_to_its_arrays_changes_a_network():
    network = ed.as_network([(0, 1, 2.0), (1, 2, 3.0)])
    adjacency = network.adjacency
    for array in (network.labels, adjacency.data, adjacency.indices, adjacency.indptr):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 7
    with pytest.raises(AttributeError):
        network.directed = True
    adjacency.data = np.zeros(4)
    assert network.adjacency.sum() == 10


def test_an_unweighted_network_pickles_without_its_ones():
    network = ed.generators.erdos_renyi(2000, 50)
    pickled = pickle.dumps(network)
    assert len(pickled) < 4.5 * network.adjacency.nnz
    copy = pickle.loads(pickled)
    assert copy.fingerprint == network.fingerprint
    assert copy.adjacency.indices.dtype == np.int32
    assert not copy.adjacency.indices.flags.writeable


def test_scipy_computes_with_the_shared_ones():
    adjacency = ed.generators.lattice(1, 4).adjacency
    assert csgraph.dijkstra(adjacency, indices=0).tolist() == [0, 1, 2, 3]
    assert (adjacency @ adjacency).diagonal().tolist() == [1, 2, 2, 1]


@pytest.mark.parametrize(
    ("rows", "typed", "expected"),
    [
        ([(5, 12)], ["12", 5, np.int32(12), 5.0], [1, 0, 1, 0]),
        ([(5, 12)], np.array([12, 5]), [1, 0]),
        ([(5, 12)], "12", [1]),
        ([(5, 12)], [], []),
        ([(5, 12)], np.array(12), [1]),
        ([(5, 12)], xr.DataArray([12, 5]), [1, 0]),
        ([("a", "b")], xr.DataArray("b"), [1]),
        ([("a", "b")], [xr.DataArray("b"), "a"], [1, 0]),
        ([("12", "a")], [12, "a"], [0, 1]),
        ([(1, "1")], ["1", 1], [1, 0]),
        ([("1.0", "2.0")], ["2", 1], [1, 0]),
        ([((0, 1), (1, 1))], [(1, 1), "(0, 1)", "(1,1)"], [1, 0, 1]),
        ([("José", "Ann")], ["Jose\u0301"], [1]),
        ([(10**30, 1)], [str(10**30)], [1]),
    ],
)
def test_a_typed_label_finds_its_node(rows, typed, expected):
    positions = ed.as_network(rows).index_of(typed)
    assert positions.dtype == np.int64
    assert positions.tolist() == expected


@pytest.mark.parametrize(
    ("rows", "typed", "message"),
    [
        ([("Valjean", "Javert")], "valjean", 'did you mean "Valjean"'),
        ([("Valjean", "Javert")], "Javret", 'did you mean "Javert"'),
        ([("Valjean", "Javert")], "zzz", "look like"),
        ([(1, 50)], 0, "did you mean 1"),
        ([(7, 50)], "007", "did you mean 7"),
        ([(1, 50)], 10**30, "from 1 to 50"),
        ([(0, 1)], True, "no node True"),
        ([(0, 1)], 0.5, "no node 0.5"),
    ],
)
def test_a_near_miss_gets_a_suggestion(rows, typed, message):
    with pytest.raises(ed.InputError, match=message):
        ed.as_network(rows).index_of([typed])
