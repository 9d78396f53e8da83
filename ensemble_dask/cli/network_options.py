"""The NETWORK argument and its options, shared by every verb."""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING

from ensemble_dask.errors import InputError
from ensemble_dask.networks.formats import FORMATS

if TYPE_CHECKING:
    from ensemble_dask.networks.assemble import Reading
    from ensemble_dask.networks.network import Network

_logger = logging.getLogger(__name__)


def add_network_arguments(parser: argparse.ArgumentParser) -> None:
    """Add NETWORK and the options that say how to read it."""
    parser.add_argument(
        "network",
        metavar="NETWORK",
        help="a file, a URL, or a generator: erdos-renyi:n=1000,k=10, barabasi-albert:n=1000,m=3, "
        "watts-strogatz:n=1000,k=6,p=0.1, lattice:rows=30, chains:n=20,length=3 or "
        "configuration-model:degrees=3x900+10x100",
    )
    group = parser.add_argument_group("reading the network")
    group.add_argument(
        "--format", help=f"one of {', '.join(FORMATS)} (default: recognised from the content)"
    )
    direction = group.add_mutually_exclusive_group()
    direction.add_argument(
        "--directed",
        action="store_const",
        const=True,
        help="read each row as an arc (default: as the file states; else a list is undirected)",
    )
    direction.add_argument(
        "--undirected",
        dest="directed",
        action="store_const",
        const=False,
        help="let every edge transmit both ways",
    )
    group.add_argument(
        "--columns",
        metavar="TAIL,HEAD[,WEIGHT]",
        help="the columns of the two nodes and the weight, by name or by position from 0",
    )


def load_network(args: argparse.Namespace) -> Network:
    """Read or generate the network, and log how."""
    from ensemble_dask.networks import notice

    name, reading = load_reading(args)
    details = notice.changes(reading)
    if remark := weights_remark(args, reading):
        details.append(remark)
    _logger.info("%s", notice.summary(name, reading))
    if details:
        _logger.info("  %s", "; ".join(details))
    notice.warn(name, reading)
    return reading.network


def load_reading(args: argparse.Namespace) -> tuple[str, Reading]:
    """The name of the network and the account of how it was read, without logging."""
    from ensemble_dask.networks import specs
    from ensemble_dask.networks.assemble import Reading

    if specs.is_spec(args.network):
        given = {"--format": args.format, "--columns": args.columns, "--directed": args.directed}
        for option, value in given.items():
            if value:
                raise InputError(f"{option} applies to files, not to a generator; leave it out")
        return args.network, Reading(specs.generate(args.network), "generated")

    from ensemble_dask.networks.read import read_with_account

    name, reading = read_with_account(args.network, args.format, args.directed, args.columns)
    if reading.weight_problem is not None and getattr(args, "weighted", False):
        raise InputError(f"{reading.weight_problem}; fix it or run without --weighted")
    return name, reading


def weights_remark(args: argparse.Namespace, reading: Reading) -> str | None:
    """Whether the network's weights are used, if it has any."""
    if not reading.network.weighted:
        return None
    weights = "weights (counts of repeated rows)" if reading.weights_are_counts else "weights"
    if not hasattr(args, "weighted"):
        return f"{weights} present"
    return (
        f"{weights} used" if args.weighted else f"{weights} present but unused without --weighted"
    )
