"""The limits on what is read or generated. docs/input-files.md states them."""

from ensemble_dask.errors import InputError

MAX_NODES = 200_000_000
MAX_EDGES = 2_000_000_000
# Nodes that a file declares by a count alone, beyond those that its edges could touch.
MAX_UNLISTED_NODES = 10_000_000
MAX_FILE_BYTES = 16 * 2**30
MAX_LINE_BYTES = 16 * 2**20
MAX_LABEL_LENGTH = 10_000
MAX_NESTING = 100
MAX_PACKING_LAYERS = 3
MAX_ARCHIVE_MEMBERS = 100_000
MAX_SHEET_CELLS = 50_000_000
# Anything may unpack to FREE_EXPANSION_BYTES, and past that to MAX_EXPANSION times its size.
FREE_EXPANSION_BYTES = 256 * 2**20
MAX_EXPANSION = 100


def check_size(what: str, *, nodes: float = 0, edges: float = 0) -> None:
    """Refuse a network that is too large, before anything of its size is allocated."""
    for count, limit, unit in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(f"{what} would have {int(count):,} {unit}; the limit is {limit:,}")


def check_declared_nodes(where: str, nodes: int, edges: int) -> None:
    """Refuse a count of nodes that would cost far more memory than the file's content."""
    if nodes > 2 * edges + MAX_UNLISTED_NODES:
        raise InputError(
            f"{where}: {nodes:,} nodes are declared for {edges:,} edges, and the limit is "
            f"{MAX_UNLISTED_NODES:,} nodes without edges; correct the count, or save an edge list"
        )
    check_size(f"{where}: the network", nodes=nodes, edges=edges)


def check_expansion(name: str, unpacked: float, packed: float) -> None:
    """Refuse content that grows out of all proportion to the bytes that hold it."""
    if unpacked > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: it holds more than the limit of {MAX_FILE_BYTES / 2**30:g} GiB; "
            "load it yourself and pass it to as_network"
        )
    if unpacked > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{name}: it unpacks to over {FREE_EXPANSION_BYTES / 2**20:g} MiB and over "
            f"{MAX_EXPANSION} times its size, which is the limit; if you trust it, "
            "save it uncompressed"
        )
