"""What deploy/hpc/cluster.py writes and refuses, without a batch system."""

import runpy
import shlex
import sys

import pytest

from ensemble_dask.runtime.certificates import write_certificates
from tests.deploy.tools import DEPLOY, package

pytestmark = pytest.mark.slow

USUAL = ["--tls=certificates", "--cores=16", "--memory=32GiB", "--max-jobs=4"]


@pytest.fixture
def cluster(tmp_path, monkeypatch, capsys):
    """Gives the exit status, and all that was printed. No batch system is on the PATH."""
    package("dask_jobqueue")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("ENSEMBLE_DASK_TLS", raising=False)
    write_certificates(tmp_path / "certificates", days=1)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cluster.py", *arguments])
        with pytest.raises(SystemExit) as end:
            runpy.run_path(str(DEPLOY / "hpc" / "cluster.py"), run_name="__main__")
        return end.value.code, "".join(capsys.readouterr())

    return run


def worker_options(script):
    """The word after each word of the command. Of a repeated option, the last counts."""
    words = shlex.split(script.splitlines()[-1])
    return dict(zip(words, [*words[1:], None], strict=True))


@pytest.mark.parametrize(
    ("system", "prefix", "directives"),
    [
        ("pbs", "#PBS", ["-q long", "-A lab", "-l select=1:ncpus=16:mem=32GB", "-l walltime=T"]),
        ("slurm", "#SBATCH", ["-p long", "-A lab", "--cpus-per-task=16", "--mem=32G", "-t T"]),
    ],
)
def test_the_batch_script_has_what_was_asked_for(cluster, tmp_path, system, prefix, directives):
    asked = ["--walltime=36:30:00", "--queue=long", "--account=lab", "--directive=-x y"]
    asked += ["--setup=module load python", "--interface=ib0", "--show-script"]
    status, script = cluster(system, *USUAL, *asked)
    assert status == 0
    wanted = [f"{prefix} {text.replace('T', '36:30:00')}" for text in [*directives, "-x y"]]
    assert {*wanted, "module load python"} <= set(script.splitlines())
    assert {
        "--nthreads": "16",
        "--interface": "ib0",
        "--protocol": "tls",
        "--tls-key": str(tmp_path / "certificates" / "worker.key"),
        "--dashboard-address": "127.0.0.1:0",
    }.items() <= worker_options(script).items()


@pytest.mark.parametrize(
    ("walltime", "seconds", "margin"),
    [("00:01:00", 60, 15), ("00:10:00", 600, 150), ("48:00:00", 172_800, 300)],
)
def test_the_longest_lived_worker_ends_before_the_wall_time(cluster, walltime, seconds, margin):
    options = worker_options(cluster("pbs", *USUAL, f"--walltime={walltime}", "--show-script")[1])
    lifetime, stagger = (int(options[name][:-1]) for name in ("--lifetime", "--lifetime-stagger"))
    assert stagger > 0
    assert lifetime + stagger == seconds - margin


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        ("--walltime=30:00", "is not HH:MM:SS"),
        ("--walltime=00:00:30", "under a minute"),
        ("--memory=32", "such as 32GB"),
        ("--cores=0", "1 or more"),
        ("--min-jobs=5", "between 0 and --max-jobs"),
        ("--tls=", "--tls is required"),
        ("--tls=absent", "has no ca.pem"),
        ("--logs=my logs", "cannot hold the path"),
        ("--scheduler-file=scheduler", "must end in .json"),
        ("--queue=long", "qsub is not on the PATH"),
    ],
)
def test_a_mistake_is_refused_with_its_reason(cluster, mistake, reason):
    status, said = cluster("pbs", *USUAL, mistake)
    assert status != 0
    assert reason in said
