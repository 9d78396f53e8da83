"""ensemble-dask show"""

import argparse

from ensemble_dask.cli.output import add_output_arguments, check_outputs, present


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="of a finished, running or stopped job")
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ensemble_dask.results import open_result

    check_outputs(args)
    present(open_result(args.store), args)
