"""How often is the true source ranked first on the lattice of Tolić et al., Fig. 6?

Every run gives the same figures. Nodes that tie for first place share the credit.
"""

import argparse
import warnings

import numpy as np
from scipy.sparse.csgraph import shortest_path

import ensemble_dask as ed

SIDE, TIME, BETA = 30, 5, 0.7
LEAST_LEAD = {0.3: 0.0, 0.7: 0.15}


def credit(scores: np.ndarray, source: int) -> float:
    is_first = np.isclose(scores, scores.max(), rtol=1e-12, atol=0)
    return is_first[source] / is_first.sum()


def trial(ensemble: ed.Ensemble, hops: np.ndarray, k: int, source: int) -> dict[str, float]:
    # The observed outbreak has a seed of its own, or it would be among the samples.
    truth = ed.Ensemble(ensemble.network, ensemble.model, seed=2018)
    outbreak = truth.outbreak(k, [source], horizon=TIME)
    cases = np.flatnonzero(outbreak.infection_time.values <= TIME)
    states = np.where(outbreak.recovery_time.values[cases] <= TIME, "R", "I")
    snapshot = dict(zip(cases, states, strict=True))
    kernel = ed.detect_source(ensemble, snapshot, time=TIME, samples=10_000, progress=False)
    topological = ed.detect_source(ensemble, snapshot, time=TIME, method="topological")
    central = np.full(len(hops), -np.inf)
    central[cases] = -hops[np.ix_(cases, cases)].sum(axis=1)
    return {
        "kernel": credit(kernel.probability.values, source),
        "topological": credit(topological.probability.values, source),
        "topological, hops in the whole lattice": credit(central, source),
        "source in the kernel's 95% set": float(kernel.credible[source]),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snapshots", type=int, default=200)
    count = parser.parse_args().snapshots
    warnings.simplefilter("ignore")
    network = ed.generators.lattice(SIDE)
    hops = shortest_path(network.adjacency.copy(), unweighted=True)
    placements = {
        "in the centre": np.full(count, SIDE // 2 * (SIDE + 1)),
        "anywhere": np.random.default_rng(6).integers(SIDE**2, size=count),
    }
    missed = 0
    for gamma, least in LEAST_LEAD.items():
        ensemble = ed.Ensemble(network, ed.SIR(beta=BETA, gamma=gamma, discrete=True))
        for place, sources in placements.items():
            trials = [trial(ensemble, hops, k, source) for k, source in enumerate(sources)]
            print(f"γ = {gamma}, source {place}, {count} snapshots")
            for name in trials[0]:
                print(f"  {name:<40}{np.mean([each[name] for each in trials]):7.1%}")
            lead = np.array([each["kernel"] - each["topological"] for each in trials])
            stderr, is_met = lead.std(ddof=1) / np.sqrt(count), lead.mean() >= least
            print(
                f"  the kernel leads by {100 * lead.mean():.1f} ± {100 * stderr:.1f} points; "
                f"{100 * least:.0f} wanted: {'met' if is_met else 'MISSED'}",
                flush=True,
            )
            missed += not is_met
    return missed


if __name__ == "__main__":
    raise SystemExit(main())
