"""Time read_network beside networkx.read_edgelist, and at ten times the size.

    python scripts/benchmark_reading.py [--edges 5000000] [--no-larger]

Each measurement runs in a fresh process, after the imports. The files hold random edges at a
mean degree of 10, and are written to a temporary folder: about 1 GB at the default size.
Memory is the growth of the peak resident set, so the script needs Linux or macOS.
"""

import argparse
import importlib
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

READERS = {"ensemble_dask": "read_network", "networkx": "read_edgelist"}


def write_edges(path: Path, edges: int, prefix: str) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    random = np.random.default_rng(1)
    options = csv.WriteOptions(include_header=False, delimiter=" ", quoting_style="none")
    with open(path, "wb") as stream:
        for start in range(0, edges, 1_000_000):
            ends = random.integers(max(edges // 5, 2), size=(2, min(edges - start, 1_000_000)))
            texts = [pa.array(end).cast(pa.string()) for end in ends]
            columns = [pc.binary_join_element_wise(prefix, text, "") for text in texts]
            csv.write_csv(pa.table(columns, names=["tail", "head"]), stream, options)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak / 1e3


def measure(package: str, path: str) -> None:
    read = getattr(importlib.import_module(package), READERS[package])
    memory, wall, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    graph = read(path)
    figures = {
        "wall": time.perf_counter() - wall,
        "cpu": time.process_time() - cpu,
        "memory": peak_megabytes() - memory,
        "nodes": len(graph) if package == "networkx" else graph.n_nodes,
    }
    print(json.dumps(figures), flush=True)
    os._exit(0)  # freeing a large NetworkX graph takes seconds


def in_fresh_process(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def report(title: str, package: str, path: Path) -> dict[str, float]:
    figures = json.loads(in_fresh_process("--measure", package, path))
    print(
        f"{title:<34}{package:<15}{figures['wall']:8.2f}{figures['cpu']:8.2f}"
        f"{figures['memory']:11,.0f}",
        flush=True,
    )
    return figures


def ratios(one: dict[str, float], other: dict[str, float]) -> str:
    keys = {"wall": "wall time", "cpu": "CPU time", "memory": "memory"}
    return ", ".join(f"{one[k] / max(other[k], 1e-3):.1f}x the {name}" for k, name in keys.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--edges", type=int, default=5_000_000)
    parser.add_argument("--no-larger", action="store_true", help="skip the tenfold file")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--write", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        return measure(*args.measure)
    # A child inherits its parent's peak memory, so the parent leaves the writing to one too.
    if args.write:
        return write_edges(Path(args.write[0]), args.edges, args.write[1])

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{'file':<34}{'reader':<15}{'wall s':>8}{'CPU s':>8}{'memory MB':>11}")
    conclusions, ours = [], {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.txt"
        for kind, prefix in (("integer", ""), ("text", "p")):
            in_fresh_process("--write", path, prefix, "--edges", args.edges)
            title = f"{args.edges:,} edges, {kind} labels"
            ours[kind] = report(title, "ensemble_dask", path)
            theirs = report(title, "networkx", path)
            if ours[kind]["nodes"] != theirs["nodes"]:
                sys.exit("the two readers disagree on the number of nodes")
            conclusions.append(f"NetworkX, {kind} labels: {ratios(theirs, ours[kind])}")
        if not args.no_larger:
            in_fresh_process("--write", path, "", "--edges", 10 * args.edges)
            larger = report(f"{10 * args.edges:,} edges, integer labels", "ensemble_dask", path)
            conclusions.append(f"Ten times the edges: {ratios(larger, ours['integer'])}")
    print("", *conclusions, sep="\n")


if __name__ == "__main__":
    main()
