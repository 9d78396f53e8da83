"""All-pairs propagation times: speed against SciPy, and memory for a large matrix.

    python scripts/benchmark_propagation.py NETWORKS_FOLDER
    python scripts/benchmark_propagation.py --large SCRATCH_FOLDER

The first times whole warm calls on one core. The second writes 20,000 × 20,000 into a store
under SCRATCH_FOLDER, which needs 40 GB free, reports the peak memory and deletes the store.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import dask
import numpy as np
from scipy.sparse.csgraph import dijkstra

import ensemble_dask as ed

NETWORKS = ["ia-email-univ.mtx", "out.petster-hamster", "out.opsahl-usairport"]
SAMPLES = 100
PEER_SAMPLES = 3


def seconds(call: Callable[[], object]) -> np.ndarray:
    """Wall and CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    call()
    return np.array([time.perf_counter() - wall, time.process_time() - cpu])


def compare(path: Path) -> None:
    """SciPy gets its weights for free and accumulates nothing."""
    network = ed.read_network(path)
    ensemble = ed.Ensemble(network, ed.SIR(beta=0.01, weighted=network.weighted))
    weights = [ensemble.weights(k) for k in range(PEER_SAMPLES)]
    first = ed.propagation_times(ensemble, samples=1).mean_time.fillna(np.inf)
    np.testing.assert_array_equal(first, dijkstra(weights[0]))

    peer = np.median([seconds(lambda each=each: dijkstra(each)) for each in weights], axis=0)
    print(f"{path.name}: {network.n_nodes:,} nodes, SI, all pairs; ms per realization")
    print(f"  {'SciPy dijkstra':<32}{1e3 * peer[0]:8.1f} wall {1e3 * peer[1]:8.1f} CPU")
    for samples in (10, SAMPLES):
        ours = seconds(lambda n=samples: ed.propagation_times(ensemble, samples=n)) / samples
        print(
            f"  {f'propagation_times, {samples} samples':<32}"
            f"{1e3 * ours[0]:8.1f} wall {1e3 * ours[1]:8.1f} CPU   "
            f"{peer[0] / ours[0]:.1f}× faster by wall, {peer[1] / ours[1]:.1f}× by CPU"
        )


def large(folder: Path, nodes: int, samples: int) -> None:
    ensemble = ed.Ensemble(ed.generators.erdos_renyi(nodes, 10), ed.SIR(beta=1.0))
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        store = Path(scratch) / "times.zarr"
        wall, cpu = seconds(lambda: ed.propagation_times(ensemble, samples=samples, store=store))
        result, rows = ed.open_result(store), [0, nodes // 2, nodes - 1]
        expected = [dijkstra(ensemble.weights(k), indices=rows) for k in range(samples)]
        found = result.mean_time.isel(source=rows).fillna(np.inf)
        np.testing.assert_allclose(found, np.mean(expected, axis=0), rtol=1e-13)
        size = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(f"{nodes:,} × {nodes:,}, {samples} samples: {wall:.0f} s wall, {cpu:.0f} s CPU")
    print(f"  store {size / 1e9:.1f} GB; peak memory of the one process {peak / 1e9:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="of the networks, or with --large for the store")
    parser.add_argument("--large", action="store_true", help="measure memory instead of speed")
    parser.add_argument("--nodes", type=int, default=20_000, help="with --large")
    parser.add_argument("--samples", type=int, default=2, help="with --large")
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    with dask.config.set(num_workers=args.threads):
        if args.large:
            large(args.folder, args.nodes, args.samples)
        else:
            for name in NETWORKS:
                compare(args.folder / name)


if __name__ == "__main__":
    main()
