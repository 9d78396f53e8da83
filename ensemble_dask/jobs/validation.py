"""Find a bad model at any point of a sweep before the first has run."""

import json

from ensemble_dask.cli.model_options import build_model
from ensemble_dask.errors import InputError
from ensemble_dask.jobs.analysis import Analysis
from ensemble_dask.jobs.description import Job


def check_models(job: Job) -> None:
    analysis = Analysis(job.analysis)
    for point in job.points():
        args = analysis.parse(point.options)
        # Only the cluster may have the credentials for a table on object storage.
        if "s3://" in json.dumps(vars(args) | {"network": None}, default=str):
            continue
        # An analysis may supply the transmission itself.
        if args.beta is None and args.transmission is None:
            continue
        try:
            build_model(args)
        except InputError as error:
            raise InputError(f"at {point.name}: {error}" if job.sweep else str(error)) from error
