"""ensemble-dask result"""

import argparse

from ensemble_dask.cli.job_options import add_store_argument
from ensemble_dask.cli.output import add_output_arguments, check_outputs, present
from ensemble_dask.cli.run_options import add_cluster_arguments, cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_argument(parser)
    parser.add_argument(
        "--wait", action="store_true", help="wait for the job's end, and fail unless it finished"
    )
    parser.add_argument("--timeout", metavar="SECONDS", type=float, help="wait, but this long")
    add_cluster_arguments(parser, threads=False)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ensemble_dask.jobs.control import result

    check_outputs(args)
    with cluster(args) as client:
        found = result(args.store, client=client, wait=args.wait, timeout=args.timeout)
    present(found, args)
