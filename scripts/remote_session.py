"""Use a remote cluster from a script or notebook, with a network that exists only in memory.

    python scripts/remote_session.py tls://head:8786 --tls certificates

There is no store and no job: the network goes out, the sums come back, and the work ends when
this process does. For work that should outlast it, see remote_job.py.
"""

import argparse

import ensemble_dask as ed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scheduler", help="its address")
    parser.add_argument("--tls", metavar="FOLDER", help="the cluster's certificates")
    parser.add_argument("--samples", type=int, default=1000)
    args = parser.parse_args()
    network = ed.generators.barabasi_albert(n=5000, m=3)

    with ed.jobs.connect(args.scheduler, tls=args.tls) as client:
        for beta in (0.1, 0.2, 0.4):
            ensemble = ed.Ensemble(network, ed.SIR(beta=beta, gamma=1.0))
            result = ed.simulate(ensemble, random_sources=5, samples=args.samples, client=client)
            size, error = result.final_size.item(), result.final_size_stderr.item()
            print(f"beta {beta}: final size {size:.1f} ± {error:.1f}")


if __name__ == "__main__":
    main()
