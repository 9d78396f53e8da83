"""ensemble-dask status"""

import argparse

from ensemble_dask.cli.job_options import add_json_argument, add_store_argument, print_status
from ensemble_dask.cli.run_options import add_cluster_arguments, cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_argument(parser)
    add_cluster_arguments(parser, threads=False)
    add_json_argument(parser)


def run(args: argparse.Namespace) -> None:
    from ensemble_dask.jobs.control import status

    with cluster(args) as client:
        print_status(status(args.store, client=client), args)
