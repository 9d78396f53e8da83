"""Save a network as Zarr, which loads without parsing."""

import argparse
import logging

from ensemble_dask.cli.network_options import add_network_arguments, load_network


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `convert`."""
    add_network_arguments(parser)
    parser.add_argument("output", metavar="OUTPUT.zarr", help="the path or URL to write")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace a network that was converted before"
    )


def run(args: argparse.Namespace) -> None:
    """Read the network and write it."""
    from ensemble_dask.networks.formats.zarr_store import check_destination, write_zarr
    from ensemble_dask.networks.sources import locate

    check_destination(args.output, overwrite=args.overwrite)
    write_zarr(load_network(args), args.output, overwrite=args.overwrite)
    logging.getLogger(__name__).info("Wrote %s", locate(args.output)[2])
