"""Serve a Dask cluster whose workers are Slurm or PBS jobs, as many as the work calls for.

    ensemble-dask certificates certificates
    python cluster.py slurm --tls certificates --cores 16 --memory 32GB --max-jobs 20 &
    ensemble-dask submit job.toml --scheduler scheduler.json --tls certificates

It runs until it is interrupted, and then cancels its batch jobs. See docs/hpc.md.
"""

import argparse
import logging
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.utils import parse_bytes

from ensemble_dask.errors import ClusterError, InputError
from ensemble_dask.runtime.connection import TLS_VARIABLE, security_from

try:
    from dask_jobqueue import PBSCluster, SLURMCluster
except ImportError:
    sys.exit("cluster.py: error: dask-jobqueue is missing; install ensemble-dask's extra [hpc]")

CLUSTERS = {"slurm": SLURMCluster, "pbs": PBSCluster}
ADAPT_SECONDS = 2
LONGEST_MARGIN_SECONDS = 300


def positive(text: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def memory(text: str) -> str:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)? ?[MGT]i?B?", text, re.I) or not parse_bytes(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not an amount such as 32GB")
    return text


def walltime(text: str) -> int:
    """In seconds. Slurm and PBS read shorter forms differently."""
    if not re.fullmatch(r"[0-9]+:[0-5][0-9]:[0-5][0-9]", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not HH:MM:SS")
    hours, minutes, seconds = map(int, text.split(":"))
    if not (hours or minutes):
        raise argparse.ArgumentTypeError(f"{text} is under a minute, too short for a worker")
    return 3600 * hours + 60 * minutes + seconds


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("system", choices=CLUSTERS)
    add = parser.add_argument_group("each batch job, which is one worker").add_argument
    add("--cores", metavar="N", type=positive, required=True)
    add("--memory", metavar="SIZE", type=memory, required=True, help="such as 32GB")
    add("--walltime", metavar="HH:MM:SS", type=walltime, default=3600, help="default: 01:00:00")
    add("--queue", help="or partition")
    add("--account")
    add("--directive", action="append", default=[], help="as in --directive=--qos=long; repeatable")
    add("--setup", metavar="COMMAND", action="append", default=[], help="runs first; repeatable")
    add("--logs", metavar="FOLDER", default="worker-logs", help="default: worker-logs")
    add("--show-script", action="store_true", help="print the batch script, and start nothing")
    add = parser.add_argument_group("scaling").add_argument
    add("--max-jobs", metavar="N", type=positive, required=True, help="queued or running")
    add("--min-jobs", metavar="N", type=int, default=0, help="kept even when idle (0)")
    add("--idle", metavar="SECONDS", type=positive, default=60, help="until a spare job ends (60)")
    add = parser.add_argument_group("connection").add_argument
    add("--tls", metavar="FOLDER", help=f"the certificates (default: ${TLS_VARIABLE})")
    add("--scheduler-file", metavar="FILE", default="scheduler.json", help="default: %(default)s")
    add("--port", type=int, default=0, help="the scheduler's (default: any free one)")
    add("--interface", help="the network of the workers, such as ib0")
    add("--scheduler-interface", metavar="INTERFACE", help="its name on this host, if another")
    args = parser.parse_args()

    args.tls = args.tls or os.environ.get(TLS_VARIABLE)
    args.scheduler_interface = args.scheduler_interface or args.interface
    if not args.tls:
        parser.error("--tls is required; ensemble-dask certificates FOLDER makes the folder")
    if not 0 <= args.min_jobs <= args.max_jobs:
        parser.error("--min-jobs must be between 0 and --max-jobs")
    if not 0 <= args.port < 2**16:
        parser.error("--port must be between 0 and 65535")
    if not args.scheduler_file.endswith(".json"):
        parser.error("--scheduler-file must end in .json")
    return args


def script_path(path: str) -> str:
    """dask-jobqueue writes paths into the batch script without quotes."""
    absolute = str(Path(path).expanduser().absolute())
    if re.search(r"[^\w@+=:,./-]", absolute):
        raise InputError(f"a batch script cannot hold the path {absolute!r}; use a plainer one")
    return absolute


def job_options(args: argparse.Namespace) -> dict[str, Any]:
    """A worker retires before its wall time, and not at the same moment as the others."""
    margin = min(args.walltime // 4, LONGEST_MARGIN_SECONDS)
    stagger = margin // 4
    minutes, seconds = divmod(args.walltime, 60)
    return {
        "job_name": "ensemble-dask-worker",
        "cores": args.cores,
        "memory": args.memory,
        "walltime": f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}",
        "queue": args.queue,
        "account": args.account,
        "job_extra_directives": args.directive or None,
        "log_directory": script_path(args.logs),
        "python": script_path(sys.executable),
        "interface": args.interface,
        "protocol": "tls",
        "security": security_from(script_path(args.tls), "scheduler", "worker", "client"),
        # The threads of one process share one copy of the network.
        "processes": 1,
        "nanny": False,
        "death_timeout": 300,
        "job_script_prologue": [
            *args.setup,
            "export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'",
            # Compiled kernels stay on the node.
            'export XDG_CACHE_HOME="${TMPDIR:-/tmp}"',
        ],
        "worker_extra_args": [
            *("--lifetime", f"{args.walltime - margin - stagger}s"),
            *("--lifetime-stagger", f"{stagger}s"),
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            # Dask cannot spill a network, so a limit of its own would pause the worker for good.
            *("--memory-limit", "0"),
        ],
    }


def check_site(args: argparse.Namespace, script: str) -> None:
    """An adaptive cluster would retry a refused batch job for ever."""
    submit = shlex.split(CLUSTERS[args.system].job_cls.submit_command)[0]
    if shutil.which(submit) is None:
        raise ClusterError(f"{submit} is not on the PATH; run this where you submit batch jobs")
    if Path(args.scheduler_file).exists():
        raise InputError(f"{args.scheduler_file} exists; stop its cluster, or remove the file")
    if args.system == "slurm":
        trial = subprocess.run(
            [submit, "--test-only"], input=script, capture_output=True, text=True
        )
        if trial.returncode:
            raise ClusterError(f"Slurm refuses the batch job: {' '.join(trial.stderr.split())}")


def scheduler_place(interface: str | None) -> dict[str, str]:
    """By default this host's name, as the default route of a login node leads outside."""
    if interface is None:
        host = socket.gethostname()
        if socket.gethostbyname(host).startswith("127."):
            raise InputError(f"workers cannot reach {host} by its name; give --interface")
        return {"host": host}
    if interface not in (known := psutil.net_if_addrs()):
        raise InputError(f"this host has no interface {interface}, only {', '.join(known)}")
    return {"interface": interface}


def serve(args: argparse.Namespace, options: dict[str, Any]) -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # Under nohup, a hangup stays ignored.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: stop.set())
    # Dask always runs an HTTP server. Other users share this host, so it gets no pages at all.
    dask.config.set({"distributed.scheduler.http.routes": []})
    scheduler = {
        "port": args.port,
        **scheduler_place(args.scheduler_interface),
        "scheduler_file": args.scheduler_file,
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }
    kind = CLUSTERS[args.system]
    with kind(scheduler_options=scheduler, silence_logs=logging.WARNING, **options) as cluster:
        cluster.adapt(
            minimum_jobs=args.min_jobs,
            maximum_jobs=args.max_jobs,
            interval=ADAPT_SECONDS,
            wait_count=-(-args.idle // ADAPT_SECONDS),
        )
        way = shlex.join(["--scheduler", args.scheduler_file, "--tls", args.tls])
        print(f"Serving at {cluster.scheduler_address}. Reach it with: {way}", flush=True)
        while not stop.wait(1):
            pass


def main() -> int:
    args = parse_arguments()
    try:
        options = job_options(args)
        job = CLUSTERS[args.system].job_cls("tls://SCHEDULER:PORT", name="NAME", **options)
        if args.show_script:
            print(job.job_script(), end="")
            return 0
        check_site(args, job.job_script())
        serve(args, options)
    except (InputError, ClusterError, OSError, RuntimeError) as error:
        print(f"cluster.py: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
