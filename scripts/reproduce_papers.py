"""Redraw the figures of Tolić et al. (2018) and Noël et al. (2011), and check their claims.

Prints each claim with our numbers, and writes the figures and claims.json into FOLDER.
Every run of one size gives the same numbers.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from types import ModuleType

import dask
from papers import (
    chains,
    disorder,
    large_configuration,
    percolation,
    propagation,
    small_configuration,
    source_detection,
    vaccination,
)
from papers.drawing import write_figure

import ensemble_dask as ed

# Each module has TITLE, NETWORKS (the files that it needs), measure(size, *networks), and
# claims and draw, which take what measure returns.
FIGURES = {
    "tolic-3": chains,
    "tolic-4": percolation,
    "tolic-disorder": disorder,
    "tolic-5": propagation,
    "tolic-6": source_detection,
    "tolic-7": vaccination,
    "noel-2": small_configuration,
    "noel-3": large_configuration,
}


def parse_arguments() -> argparse.Namespace:
    files = sorted({file for figure in FIGURES.values() for file in figure.NETWORKS})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where the results go")
    parser.add_argument(
        "--size",
        choices=["quick", "full"],
        default="quick",
        help="quick, the default, takes about a minute of CPU, and full about ten",
    )
    parser.add_argument(
        "--networks", type=Path, metavar="FOLDER", help=f"a folder with {', '.join(files)}"
    )
    parser.add_argument(
        "--only", nargs="+", choices=FIGURES, metavar="NAME", help=f"of {', '.join(FIGURES)}"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="by default, one for each core")
    args = parser.parse_args()
    if args.networks and not args.networks.is_dir():
        parser.error(f"--networks: {args.networks} is not a folder")
    if args.threads is not None and args.threads < 1:
        parser.error("--threads must be 1 or more")
    return args


def missing_files(figure: ModuleType, folder: Path | None) -> list[str]:
    return [file for file in figure.NETWORKS if folder is None or not (folder / file).is_file()]


def reproduce(name: str, args: argparse.Namespace) -> list[dict]:
    """Print one figure's claims, draw it, and return its numbers as records."""
    figure, start = FIGURES[name], time.process_time()
    networks = [ed.read_network(args.networks / file) for file in figure.NETWORKS]
    measured = figure.measure(args.size, *networks)
    claims = figure.claims(measured)
    print(*claims, sep="\n")
    path = args.folder / f"{name}.png"
    write_figure(figure.draw, measured, path)
    print(f"  Wrote {path}, after {time.process_time() - start:.0f} s of CPU\n", flush=True)
    return [record for claim in claims for record in claim.records()]


def main() -> None:
    args = parse_arguments()
    sys.stdout.reconfigure(errors="backslashreplace")
    dask.config.set(num_workers=args.threads)
    args.folder.mkdir(parents=True, exist_ok=True)
    records = {}
    for name in args.only or FIGURES:
        print(f"{name}: {FIGURES[name].TITLE}", flush=True)
        if missing := missing_files(FIGURES[name], args.networks):
            print(f"  Skipped: give --networks a folder with {', '.join(missing)}\n")
        else:
            records[name] = reproduce(name, args)
    text = json.dumps({"size": args.size, "figures": records}, indent=1, allow_nan=False)
    (args.folder / "claims.json").write_text(text + "\n")


if __name__ == "__main__":
    try:
        main()
    except (ed.InputError, OSError) as error:
        sys.exit(f"error: {error}")
