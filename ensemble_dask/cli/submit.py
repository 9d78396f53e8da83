"""ensemble-dask submit"""

import argparse

from ensemble_dask.cli.job_options import add_job_arguments, add_json_argument, print_status
from ensemble_dask.cli.run_options import add_cluster_arguments, cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add_cluster_arguments(parser, threads=True)
    add_json_argument(parser)


def run(args: argparse.Namespace) -> None:
    from ensemble_dask.jobs.control import submit

    with cluster(args) as client:
        print_status(submit(args.job, store=args.store, client=client), args)
