"""ensemble-dask run"""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from typing import TYPE_CHECKING

from ensemble_dask.cli.job_options import add_job_arguments, duration_text
from ensemble_dask.cli.output import add_output_arguments, check_outputs, present
from ensemble_dask.cli.run_options import add_cluster_arguments, cluster
from ensemble_dask.errors import InputError

if TYPE_CHECKING:
    from ensemble_dask.jobs.trial import Cost


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="estimate time, memory and store size from a short trial here, and write nothing",
    )
    add_cluster_arguments(parser, threads=True)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ensemble_dask import jobs

    if args.dry_run and (args.plot or args.output):
        raise InputError("a dry run has no result; leave out --plot and --output")
    if args.output is not None:
        # No output may replace a file that the arguments name.
        args.job_inputs = _inputs_of(args.job)
    check_outputs(args)
    with cluster(args) as client:
        if args.dry_run:
            cost = jobs.dry_run(args.job, client=client)
            print(json.dumps(asdict(cost)) if args.json else _cost_text(cost))
            return
        result = jobs.run(args.job, store=args.store, client=client, progress=not args.quiet)
    present(result, args)


def _inputs_of(path: str) -> list[str]:
    from ensemble_dask.jobs import description, inputs

    described = description.read_job(path)
    return inputs.paths_of(inputs.located(described.job, described.home))


def _cost_text(cost: Cost) -> str:
    bound = "at most" if cost.may_stop_early else "about"
    threads = f"{cost.threads:,} thread{'s' * (cost.threads > 1)}"
    facts = {
        "Points": f"{cost.points:,}",
        "Samples": f"{'at most ' * cost.may_stop_early}{cost.samples:,} in all",
        "Time": f"{bound} {duration_text(cost.seconds)} on {threads}, "
        f"or {duration_text(cost.core_seconds)} on one",
        "Memory": f"about {_size(cost.process_bytes)} for each process, "
        f"and {_size(cost.thread_bytes)} for each of its threads",
        "Store": f"up to {_size(cost.store_bytes)}, before compression",
    }
    return "\n".join(["Dry run", *(f"  {name:<7}  {text}" for name, text in facts.items())])


def _size(nbytes: float) -> str:
    unit, size = ("GB", 1e9) if nbytes >= 1e9 else ("MB", 1e6)
    return f"{max(nbytes / size, 0.1):,.{int(nbytes < 10 * size)}f} {unit}"
