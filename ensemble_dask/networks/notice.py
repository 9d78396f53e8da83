"""The account of how a network was read, in words."""

import logging

from ensemble_dask.networks.assemble import Reading

_logger = logging.getLogger(__name__)


def summary(name: str, reading: Reading) -> str:
    """The format, direction and size, in one line."""
    network = reading.network
    return (
        f"{name}: {reading.format}; {direction(reading)}; "
        f"{counted(network.n_nodes, 'node')}, {counted(network.n_edges, 'edge')}"
    )


def direction(reading: Reading) -> str:
    """The direction, and the reason for it."""
    kind = "directed" if reading.network.directed else "undirected"
    return f"{kind} ({reading.direction_reason})" if reading.direction_reason else kind


def changes(reading: Reading) -> list[str]:
    """What was merged, dropped or decided."""
    tallies = [
        (reading.self_loops_dropped, "self-loop", "dropped"),
        (reading.repeats_merged, "repeated edge", "merged"),
        (reading.reverse_pairs_merged, "pair", "listed in both directions, counted once"),
    ]
    done = [f"{counted(count, noun)} {verb}" for count, noun, verb in tallies if count]
    return [*reading.notes, *done]


def counted(count: int, noun: str) -> str:
    """A number with its noun."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def warn(name: str, reading: Reading) -> None:
    """Log the guesses that could be wrong, and the weights that could not be used."""
    for doubt in reading.doubts:
        _logger.warning("%s: %s", name, doubt)
    if reading.weight_problem is not None:
        _logger.warning("%s, so the network was read without weights", reading.weight_problem)
