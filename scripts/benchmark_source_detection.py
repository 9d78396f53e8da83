"""Does the cost of source detection follow the outbreak, and not the network?

Times whole warm calls on one core, for about 200 cases on networks of 10^4 and 10^6 nodes.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import dask
import numpy as np

import ensemble_dask as ed

SIZES = (10**4, 10**6)
CASES = 200
LEAST_SECONDS = 1.5
"""Quick calls are repeated for this long, and the best counts."""
SETTINGS = {
    "Erdős–Rényi": (partial(ed.generators.erdos_renyi, k=10), ed.SIR(beta=0.3, gamma=1.0), 3.0),
    "lattice": (
        lambda n: ed.generators.lattice(round(n**0.5)),
        ed.SIR(beta=0.7, gamma=0.3, discrete=True),
        11,
    ),
}


def snapshot_of(
    network: ed.Network, model: ed.SIR, when: float, is_lattice: bool
) -> dict[int, str]:
    """The first outbreak, under a seed of its own, that has CASES cases to within 2%.

    All lattices get the same one, since its shape decides how many sources are possible.
    """
    if is_lattice:
        side = round(network.n_nodes**0.5)
        pattern = snapshot_of(ed.generators.lattice(100), model, when, False)
        return {node // 100 * side + node % 100: state for node, state in pattern.items()}
    truth, random = ed.Ensemble(network, model, seed=2), np.random.default_rng(1)
    k = 0
    while True:
        outbreak = truth.outbreak(k, [random.choice(network.labels)], horizon=when)
        cases = np.flatnonzero(outbreak.infection_time.values <= when)
        if abs(len(cases) - CASES) <= 0.02 * CASES:
            states = np.where(outbreak.recovery_time.values[cases] <= when, "R", "I")
            return dict(zip(network.labels[cases], states, strict=True))
        k += 1


def seconds(call: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    call()
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000)
    args = parser.parse_args()
    dask.config.set(num_workers=1)
    warnings.simplefilter("ignore")
    print(f"{args.samples:,} samples; seconds of wall time (CPU time)")
    print(f"{'network':<13}{'method':<13}{'10^4 nodes':>20}{'10^6 nodes':>20}{'ratio':>14}")
    for name, (generate, model, when) in SETTINGS.items():
        networks = [generate(n) for n in SIZES]
        jobs = [
            (ed.Ensemble(each, model), snapshot_of(each, model, when, name == "lattice"))
            for each in networks
        ]
        for method in ("kernel", "direct", "topological"):
            best = []
            for job in jobs:
                detect = partial(ed.detect_source, *job, time=when, method=method, progress=False)
                detect(samples=1)
                timings: list[tuple[float, float]] = []
                while sum(wall for wall, _ in timings) < LEAST_SECONDS:
                    timings.append(seconds(partial(detect, samples=args.samples)))
                best.append(np.min(timings, axis=0))
            cells = "".join(f"{f'{wall:.3f} ({cpu:.3f})':>20}" for wall, cpu in best)
            wall, cpu = best[1] / best[0]
            print(f"{name:<13}{method:<13}{cells}{f'{wall:.2f} ({cpu:.2f})':>14}", flush=True)


if __name__ == "__main__":
    main()
