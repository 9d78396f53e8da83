"""How do the strategies of vaccination compare in the setting of Tolić et al., Fig. 7?

Every run gives the same figures.
"""

import argparse
from pathlib import Path

import ensemble_dask as ed

LEAST_GAIN = 1.25


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, help="a folder with KONECT's out.petster-hamster")
    parser.add_argument("--samples", type=int, default=5000)
    args = parser.parse_args()
    network = ed.read_network(args.networks / "out.petster-hamster")
    missed = 0
    for beta in (0.03, 0.05):
        ensemble = ed.Ensemble(network, ed.SIR(beta=beta, gamma=0.01, discrete=True))
        result = ed.vaccinate(
            ensemble, sources=[10], time=3, delay=10, doses=0.2, samples=args.samples
        )
        print(f"β = {beta}, {result.attrs['doses']} doses, {args.samples:,} samples")
        columns = ["final_size", "final_size_stderr", "averted", "averted_stderr", "doses_wasted"]
        print(result[columns].to_dataframe().round(1).to_string())
        claims = {}
        for better, worse in [("temporal", "random"), ("random", "degree")]:
            pair = result.sel(strategy=better, versus=worse)
            lead, stderr = float(pair.advantage), float(pair.advantage_stderr)
            claims[f"{better} beats {worse} by {lead:.1f} ± {stderr:.1f}"] = lead > 3 * stderr
        gain = float(result.averted.loc["impact"] / result.averted.loc["temporal"])
        claims[f"impact averts {gain:.2f}× as many as temporal"] = gain >= LEAST_GAIN
        for claim, is_met in claims.items():
            print(f"{claim}: {'met' if is_met else 'MISSED'}")
            missed += not is_met
    return missed


if __name__ == "__main__":
    raise SystemExit(main())
