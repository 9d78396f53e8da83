"""From edges as they were listed to a Network: the one place where rows are merged."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ensemble_dask.errors import InputError
from ensemble_dask.networks.labels import canonical_order
from ensemble_dask.networks.network import Network


@dataclass
class Listing:
    """What a file or an object lists, before anything is merged or dropped."""

    labels: np.ndarray  # distinct, in any order
    tails: np.ndarray  # positions in `labels`
    heads: np.ndarray
    weights: np.ndarray | None = None
    # What the source itself states: nothing, one direction for all rows, or one for each.
    directed: bool | np.ndarray | None = None
    # A matrix that states no direction is directed if it is asymmetric.
    is_matrix: bool = False
    format: str = ""
    notes: list[str] = field(default_factory=list)
    # Guesses that could be wrong, which are logged as warnings.
    doubts: list[str] = field(default_factory=list)
    # Why weights that are present cannot be used. It matters only to a weighted model.
    weight_problem: str | None = None


@dataclass
class Reading:
    """A network, and an account of how it was made from its source."""

    network: Network
    format: str
    direction_reason: str = ""
    self_loops_dropped: int = 0
    repeats_merged: int = 0
    reverse_pairs_merged: int = 0
    weights_are_counts: bool = False
    weight_problem: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def assemble(listing: Listing, directed: bool | None = None) -> Reading:
    """Build the canonical network. `directed` overrides what the listing states."""
    if directed is not None and not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be True, False or None, not {directed!r}")
    order = canonical_order(listing.labels)
    labels, n = listing.labels[order], len(order)
    tails, heads, weights = listing.tails, listing.heads, listing.weights
    if (order[1:] < order[:-1]).any():
        rank = np.empty(n, dtype=np.int64)
        rank[order] = np.arange(n)
        tails, heads = rank[tails], rank[heads]

    stated, notes = listing.directed, list(listing.notes)
    if isinstance(stated, np.ndarray) and (stated.all() or not stated.any()):
        stated = bool(stated.any())
    proper = tails != heads
    self_loops = len(proper) - int(np.count_nonzero(proper))
    if self_loops:
        tails, heads = tails[proper], heads[proper]
        weights = None if weights is None else weights[proper]
    if isinstance(stated, np.ndarray):
        tails, heads, weights = _with_reverses(n, tails, heads, weights, ~stated[proper])
        notes.append("both arcs and edges are listed; each edge became two arcs")
        stated = True

    keys, totals = _sum_repeats(_keys(n, tails, heads), weights)
    repeats = len(tails) - len(keys)
    counted = weights is None and totals is not None and listing.weight_problem is None
    if listing.weight_problem is not None:
        totals = None
    if totals is not None and not np.isfinite(totals).all():
        raise InputError("the weights of repeated rows add up to infinity; scale them down")
    del tails, heads

    if directed is not None:
        reason = "as requested"
    elif stated is not None:
        directed, reason = stated, "as stated"
    elif listing.is_matrix:
        directed = not _is_symmetric(n, keys, totals)
        reason = "the matrix is asymmetric" if directed else "the matrix is symmetric"
    else:
        directed, reason = False, "no direction is stated"

    reverse_pairs = 0
    if directed and stated is not False:
        network = Network(labels, *_compress(n, keys), totals, True)
    else:
        arcs = len(keys)
        keys, totals, unequal = _fold(n, keys, totals)
        reverse_pairs = 0 if listing.is_matrix else arcs - len(keys)
        if unequal:
            notes.append(
                f"the two directions of {unequal:,} pair(s) differ in weight; the larger was kept"
            )
        if directed:
            notes.append("the edges are stated to be undirected, so each became two arcs")
        network = Network(labels, *mirror(*_compress(n, keys), totals), directed)
    return Reading(
        network=network,
        format=listing.format,
        direction_reason=reason,
        self_loops_dropped=self_loops,
        repeats_merged=repeats,
        reverse_pairs_merged=reverse_pairs,
        weights_are_counts=counted,
        weight_problem=listing.weight_problem,
        notes=notes,
        doubts=listing.doubts,
    )


def simple_network(n: int, tails: np.ndarray, heads: np.ndarray) -> Network:
    """The undirected, unweighted network on 0, …, n - 1, without loops and repeats."""
    keys = _keys(n, np.minimum(tails, heads), np.maximum(tails, heads))[tails != heads]
    keys.sort()
    return Network(np.arange(n), *mirror(*_compress(n, keys[_firsts(keys)]), None), False)


def mirror(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The symmetric CSR arrays, given those of one triangle."""
    n, m = len(indptr) - 1, len(indices)
    index_type = np.int32 if max(n, 2 * m) < 2**31 else np.int64
    # SciPy's sum drops zeros, so weights travel as their positions, counted from 1.
    data = np.ones(m, np.int8) if weights is None else np.arange(1, m + 1, dtype=index_type)
    half = sparse.csr_array(
        (data, indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)),
        shape=(n, n),
    )
    both = half + half.T.tocsr()
    both.sort_indices()
    return both.indptr, both.indices, None if weights is None else weights[both.data - 1]


def _keys(n: int, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """One integer for each arc, in the order of CSR."""
    keys = np.multiply(tails, n, dtype=np.int64)
    keys += heads
    return keys


def _firsts(keys: np.ndarray) -> np.ndarray:
    """Which of the sorted keys differ from the one before."""
    first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return first


def _sort(keys: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort arcs by key, and those with equal keys by weight."""
    order = np.argsort(keys)
    keys, weights = keys[order], weights[order]
    tied = ~_firsts(keys)
    tied[:-1] |= tied[1:]
    weights[tied] = weights[tied][np.lexsort((weights[tied], keys[tied]))]
    return keys, weights


def _sum_repeats(
    keys: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Distinct keys in order, with their total weights. A row without a weight counts 1."""
    if weights is None:
        keys.sort()
    else:
        # Rounding depends on the order of a sum, and the order of lines must not matter.
        # Adding zero turns -0.0 into 0.0.
        keys, weights = _sort(keys, weights + 0.0)
    first = _firsts(keys)
    if first.all():
        return keys, weights
    starts = np.flatnonzero(first)
    if weights is None:
        return keys[starts], np.diff(starts, append=len(keys)).astype(float)
    with np.errstate(over="ignore"):
        return keys[starts], np.add.reduceat(weights, starts)


def _fold(
    n: int, keys: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None, int]:
    """Merge each arc with its reverse, keeping the larger weight; count where they differ."""
    tails, heads = np.divmod(keys, max(n, 1))
    if (tails < heads).all():
        return keys, weights, 0
    heads *= n
    heads += tails
    keys = np.minimum(keys, heads, out=heads)
    del tails
    if weights is None:
        keys.sort()
        return keys[_firsts(keys)], None, 0
    order = np.argsort(keys)
    keys, weights = keys[order], weights[order]
    first = _firsts(keys)
    unequal = int(np.count_nonzero(~first[1:] & (weights[1:] != weights[:-1])))
    return keys[first], np.maximum.reduceat(weights, np.flatnonzero(first)), unequal


def _with_reverses(
    n: int, tails: np.ndarray, heads: np.ndarray, weights: np.ndarray | None, is_edge: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The arcs, and both directions of each undirected edge once the edges are merged."""
    keys = _keys(n, tails[is_edge], heads[is_edge])
    keys, totals, _ = _fold(n, *_sum_repeats(keys, None if weights is None else weights[is_edge]))
    low, high = np.divmod(keys, n)
    if totals is not None:
        of_arcs = np.ones(np.count_nonzero(~is_edge)) if weights is None else weights[~is_edge]
        weights = np.concatenate([of_arcs, totals, totals])
    return (
        np.concatenate([tails[~is_edge], low, high]),
        np.concatenate([heads[~is_edge], high, low]),
        weights,
    )


def _is_symmetric(n: int, keys: np.ndarray, weights: np.ndarray | None) -> bool:
    tails, heads = np.divmod(keys, max(n, 1))
    reverses = _keys(n, heads, tails)
    if weights is None:
        return np.array_equal(np.sort(reverses), keys)
    order = np.argsort(reverses)
    return np.array_equal(reverses[order], keys) and np.array_equal(weights[order], weights)


def _compress(n: int, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The CSR row pointers and column indices of sorted keys."""
    indices = np.empty(len(keys), dtype=np.int32 if n < 2**31 else np.int64)
    np.remainder(keys, max(n, 1), out=indices, casting="unsafe")
    return np.searchsorted(keys, np.arange(n + 1) * n), indices
