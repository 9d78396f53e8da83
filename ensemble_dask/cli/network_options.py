"""The NETWORK argument and its options, shared by every verb."""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ensemble_dask.networks.network import Network


def add_network_arguments(parser: argparse.ArgumentParser) -> None:
    """Add NETWORK and the options that say how to read it."""
    parser.add_argument("network", metavar="NETWORK", help="a file or a generator")
    group = parser.add_argument_group("reading the network")
    group.add_argument("--format")
    direction = group.add_mutually_exclusive_group()
    direction.add_argument("--directed", action="store_const", const=True)
    direction.add_argument("--undirected", dest="directed", action="store_const", const=False)
    group.add_argument("--columns")


def load_network(args: argparse.Namespace) -> Network:
    """Read or generate the network, and log how."""
    from ensemble_dask.networks import generators
    from ensemble_dask.networks.read import read_network

    name, _, options = args.network.partition(":")
    if name.replace("-", "_") in generators.__all__:
        pairs = (option.split("=") for option in options.split(",") if option)
        make = getattr(generators, name.replace("-", "_"))
        network = make(**{key: float(value) for key, value in pairs})
    else:
        columns = args.columns and [int(column) for column in args.columns.split(",")]
        network = read_network(args.network, args.format, args.directed, columns)
    logging.getLogger(__name__).info("%s: %s", args.network, network)
    return network
