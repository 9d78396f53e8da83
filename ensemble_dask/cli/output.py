"""Show a result: a summary or JSON on standard output, and the files that were asked for."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING

from ensemble_dask.cli.summary import as_json, as_text, summarize
from ensemble_dask.runtime.redaction import without_secrets

if TYPE_CHECKING:
    import xarray as xr


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON instead of a summary")
    group.add_argument("--plot", metavar="FILE", help="draw the result (.png, .pdf or .svg)")
    group.add_argument("--output", metavar="FILE", help="export the whole result (.csv or .nc)")


def answer(
    compute: Callable[[argparse.Namespace], xr.Dataset],
    args: argparse.Namespace,
    command: list[str],
) -> None:
    """Compute a result that records its command, and show it."""
    from ensemble_dask.runtime.run import noting

    check_outputs(args)
    with noting(command=shlex.join(map(without_secrets, command))):
        result = compute(args)
    present(result, args)


def check_outputs(args: argparse.Namespace) -> None:
    if args.plot is not None:
        from ensemble_dask.plots import check_plot_path

        check_plot_path(args.plot)
    if args.output is not None:
        from ensemble_dask.exporting import check_export_path

        check_export_path(args.output)


def present(result: xr.Dataset, args: argparse.Namespace) -> None:
    summary = summarize(result)
    try:
        print(as_json(result, summary) if args.json else as_text(result, summary), flush=True)
    finally:
        # A reader that closes the pipe early, as `head` does, must not cost the files.
        if args.output is not None:
            from ensemble_dask.exporting import export

            export(result, args.output)
        if args.plot is not None:
            from ensemble_dask.plots import plot

            plot(result, args.plot)
