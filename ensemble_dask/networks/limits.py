"""The limits on what is read or generated. docs/input-files.md states them."""

from ensemble_dask.errors import InputError

MAX_NODES = 200_000_000
MAX_EDGES = 2_000_000_000


def check_size(what: str, *, nodes: float = 0, edges: float = 0) -> None:
    """Refuse a network that is too large, before anything of its size is allocated."""
    for count, limit, unit in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(f"{what} would have {int(count):,} {unit}; the limit is {limit:,}")
