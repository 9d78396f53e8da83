"""Submit a job from this machine's own disk to a remote cluster, follow it, and fetch its result.

    python scripts/remote_job.py tls://head:8786 contacts.csv risk.zarr --tls certificates

This machine needs no file in common with the cluster. Interrupt the script at any time: the
job goes on, and the same command picks it up again.
"""

import argparse
import time

import ensemble_dask as ed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scheduler", help="its address")
    parser.add_argument("network", help="a file on this machine")
    parser.add_argument("store", help="as the cluster sees it")
    parser.add_argument("--tls", metavar="FOLDER", help="the cluster's certificates")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--output", default="result.csv", help="on this machine")
    args = parser.parse_args()
    job = {
        "analysis": "simulate",
        "network": args.network,
        "beta": 0.3,
        "gamma": 1.0,
        "random_sources": 10,
        "times": "0:30:0.25",
        "samples": args.samples,
    }

    with ed.jobs.connect(args.scheduler, tls=args.tls) as client:
        known = ed.jobs.list_jobs(args.store, client=client)
        if not any(status.active for status in known):
            ed.jobs.submit(job, store=args.store, client=client)
        while (status := ed.jobs.status(args.store, client=client)).active:
            left = "" if status.seconds_left is None else f", {status.seconds_left:.0f} s left"
            print(f"{status.state}: {status.progress or 0:.0%}{left}", flush=True)
            time.sleep(2)
        result = ed.jobs.result(args.store, client=client, wait=True)

    print(f"Final size {result.final_size.item():.1f} ± {result.final_size_stderr.item():.1f}")
    print("Wrote", ", ".join(ed.export(result, args.output)))


if __name__ == "__main__":
    main()
