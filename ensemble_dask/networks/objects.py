"""The edges held by objects in memory: graphs, matrices, arrays and data frames."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from ensemble_dask.errors import InputError
from ensemble_dask.networks import limits
from ensemble_dask.networks.assemble import Listing
from ensemble_dask.networks.labels import doubts_about, label_array, plain, typed_form
from ensemble_dask.networks.network import Network
from ensemble_dask.networks.tables.columns import Columns, Wanted, choose_columns
from ensemble_dask.networks.tables.contents import sample_rows
from ensemble_dask.networks.tables.edge_list import row_directions
from ensemble_dask.networks.tables.names import named_ends, role, twin_ends
from ensemble_dask.networks.tables.nodes import number_integers
from ensemble_dask.networks.tables.numbers import check_weights, parse_weights
from ensemble_dask.networks.text import excerpt


def network_listing(network: Network, format: str = "") -> Listing:
    """The edges of a Network, to be assembled under another direction."""
    arcs = network.adjacency.tocoo()
    weights = arcs.data if network.weighted else None
    return Listing(network.labels, arcs.row, arcs.col, weights, network.directed, format=format)


def networkx_listing(graph: Any) -> Listing:
    """The edges of any kind of NetworkX graph, weighted by the attribute "weight"."""
    position = {node: index for index, node in enumerate(graph)}
    edges = list(graph.edges(data="weight"))
    listing = Listing(
        label_array(graph),
        np.array([position[edge[0]] for edge in edges], dtype=np.int64),
        np.array([position[edge[1]] for edge in edges], dtype=np.int64),
        directed=graph.is_directed(),
    )
    _weigh(listing, [edge[2] for edge in edges], lambda index: f"edge {edges[index][:2]}")
    return listing


def igraph_listing(graph: Any) -> Listing:
    """The edges of an igraph graph, whose vertices go by "name" if they have one."""
    labels = np.arange(graph.vcount())
    if "name" in graph.vertex_attributes():
        labels = _distinct(graph.vs["name"], 'the vertex attribute "name"')
    ends = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)
    listing = Listing(labels, ends[:, 0], ends[:, 1], directed=graph.is_directed())
    if "weight" in graph.edge_attributes():
        _weigh(listing, graph.es["weight"], lambda index: f"edge {index}")
    return listing


def matrix_listing(matrix: Any, where: str) -> Listing:
    """The entries of a dense or sparse matrix with row = tail. A zero is no edge."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{where}: an adjacency matrix is square, not of shape {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{where}: the entries must be real numbers, not {matrix.dtype}")
    limits.check_size(f"{where}: the network", nodes=matrix.shape[0])
    if sparse.issparse(matrix):
        entries = matrix.tocoo()
        linked = entries.data != 0
        tails, heads, values = entries.row[linked], entries.col[linked], entries.data[linked]
    else:
        tails, heads = np.nonzero(matrix)
        values = matrix[tails, heads]
    if (unknown := np.isnan(values) & (tails != heads)).any():
        entry = unknown.argmax()
        raise InputError(
            f"{where}: entry ({tails[entry]}, {heads[entry]}) is NaN; write 0 for no edge"
        )
    listing = Listing(np.arange(matrix.shape[0]), tails, heads, is_matrix=True)
    values = np.where(tails == heads, 1, values)
    if (values != 1).any():
        listing.weights, listing.weight_problem = check_weights(
            values, lambda entry: f"{where}, entry ({tails[entry]}, {heads[entry]})"
        )
    return listing


def array_listing(array: np.ndarray, where: str, wanted: Wanted | None = None) -> Listing:
    """Rows of two nodes and perhaps a weight, or else a square matrix."""
    if array.ndim == 2 and wanted is None and array.shape[0] == array.shape[1] > 2:
        # Three weighted edges also make a square, but hardly one with an empty diagonal.
        numeric = array.dtype.kind in "biuf"
        if len(array) > 3 or (numeric and (not array.diagonal().any() or array.max() <= 1)):
            return matrix_listing(array, where)
    if array.ndim != 2 or (wanted is None and array.shape[1] not in (2, 3)):
        hint = "; transpose it" if array.ndim == 2 and len(array) in (2, 3) else ""
        raise InputError(
            f"{where}: expected edges of shape (m, 2) or (m, 3), or a square matrix, "
            f"not shape {array.shape}{hint}"
        )
    frame = pd.DataFrame(array)
    if wanted is not None:
        return frame_listing(frame, where, wanted)
    return _edges(frame, Columns(0, 1, weight=2 if array.shape[1] == 3 else None), where)


def frame_listing(frame: pd.DataFrame, where: str, wanted: Wanted | None = None) -> Listing:
    """A table of edges, or a matrix whose index and columns name the same nodes."""
    if wanted is None and _is_unnamed(frame) and frame.index.equals(pd.RangeIndex(frame.shape[1])):
        return array_listing(frame.to_numpy(), where)
    if wanted is None and (matrix := _as_matrix(frame)) is not None:
        labels = _distinct(matrix.index, f"{where}: the index")
        listing = matrix_listing(matrix.infer_objects().to_numpy(), where)
        listing.labels = labels
    else:
        listing = _table_listing(frame, where, wanted)
    listing.doubts += doubts_about(listing.labels)
    return listing


def _as_matrix(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The frame with its nodes as the index and in that order as the columns, if it is a matrix.

    `read_csv` makes text of the labels above the columns, and may leave the others in a column.
    """
    if frame.shape[1] == len(frame) + 1 > 2 and not _is_unnamed(frame):
        frame = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0], axis=0)
    if len(frame) != frame.shape[1]:
        return None
    if set(frame.index) == set(frame.columns):
        return frame[list(frame.index)]
    names, rows = ([typed_form(plain(label)) for label in axis] for axis in frame.axes[::-1])
    # Without labels down the side, a matrix is known by its diagonal of zeros.
    if isinstance(frame.index, pd.RangeIndex) and len(frame) > 2 and names != rows:
        diagonal = _texts(pd.Series(frame.to_numpy().diagonal()).infer_objects())
        if set(diagonal) == {"0"} and not (named_ends(names) or twin_ends(names)):
            return frame.set_axis(frame.columns, axis=0)
    return frame.set_axis(names, axis=1)[rows] if sorted(names) == sorted(rows) else None


def _is_unnamed(frame: pd.DataFrame) -> bool:
    return all(str(name) == str(position) for position, name in enumerate(frame.columns))


def _table_listing(frame: pd.DataFrame, where: str, wanted: Wanted | None) -> Listing:
    # Grouping by the nodes moves them into the index.
    if frame.index.nlevels > 1 or role(str(frame.index.name)):
        frame = frame.reset_index(allow_duplicates=True)
    names = [str(name) for name in frame.columns]
    rows = frame.iloc[sample_rows(len(frame))]
    sample = [_texts(rows.iloc[:, position]) for position in range(len(names))]
    try:
        columns = choose_columns(where, None if _is_unnamed(frame) else names, sample, wanted)
    except InputError as error:
        if where != "the table":
            raise
        raise InputError(
            f"the table has the columns {', '.join(map(excerpt, names[:12]))}, and it is unclear "
            'which hold the two nodes; name those "source" and "target", or give a matrix the '
            "same nodes in its index and its columns"
        ) from error
    listing = _edges(frame, columns, where)
    listing.notes.append(columns.describe(names))
    return listing


def _edges(frame: pd.DataFrame, columns: Columns, where: str) -> Listing:
    def row(index: int) -> str:
        return f"{where}, row {index} (counted from 0)"

    count = len(frame)
    ends = [frame.iloc[:, column] for column in (columns.tail, columns.head)]
    if (missing := (ends[0].isna() | ends[1].isna()).to_numpy()).any():
        raise InputError(f"{row(int(missing.argmax()))}: a node is missing; drop the row")
    arrays = [_whole_as_integers(end.to_numpy()) for end in ends]
    if all(array.dtype.kind in "iu" and array.max(initial=0) < 2**63 for array in arrays):
        labels, codes = number_integers(np.concatenate(arrays, dtype=np.int64, casting="unsafe"))
    else:
        try:
            codes, distinct = pd.factorize(np.concatenate([a.astype(object) for a in arrays]))
        except TypeError as error:
            raise InputError(f"{where}: nodes must be numbers, text or tuples ({error})") from error
        labels = label_array(distinct)
    listing = Listing(labels, codes[:count], codes[count:], weight_problem=columns.weight_problem)
    listing.doubts += columns.doubts
    if columns.weight is not None:
        values = frame.iloc[:, columns.weight].infer_objects()
        if values.dtype.kind in "biuf":
            weighed = check_weights(values.to_numpy(dtype=float, na_value=np.nan), row)
        else:
            weighed = parse_weights(pa.chunked_array([_texts(values)], pa.string()), row)
        listing.weights, listing.weight_problem = weighed
    if columns.direction is not None:
        kinds = _texts(frame.iloc[:, columns.direction])
        listing.directed = row_directions(pa.chunked_array([kinds], pa.string()))
    return listing


def _whole_as_integers(array: np.ndarray) -> np.ndarray:
    """Integers that became floats by sharing an array with weights, as integers again."""
    if array.dtype.kind == "f" and (np.abs(array) <= 2**53).all() and not (array % 1).any():
        return array.astype(np.int64)
    return array


def _texts(column: pd.Series) -> list[str]:
    values, missing = _whole_as_integers(column.to_numpy()).tolist(), column.isna().tolist()
    return ["" if absent else str(value) for value, absent in zip(values, missing, strict=True)]


def _distinct(names: Any, what: str) -> np.ndarray:
    labels = label_array(names)
    if (repeated := pd.Series(labels).duplicated()).any():
        label = excerpt(labels[repeated.argmax()])
        raise InputError(f"{what} holds {label} twice; give each node its own label")
    return labels


def _weigh(listing: Listing, values: Sequence[Any], where: Callable[[int], str]) -> None:
    """Give a graph's edges their weights, of which a missing one is 1."""
    if all(value is None for value in values):
        return
    filled = [1.0 if value is None else value for value in values]
    try:
        weighed = check_weights(np.array(filled, dtype=float).reshape(len(filled)), where)
    except (TypeError, ValueError):
        weighed = parse_weights(pa.chunked_array([list(map(str, filled))], pa.string()), where)
    listing.weights, listing.weight_problem = weighed
