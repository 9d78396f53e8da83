"""No PBS server runs here. A stand-in for qsub keeps each script, and a node then runs it."""

import pytest

from tests.deploy.batch_site import CONNECTION, HOME
from tests.deploy.work import assert_same_as_local, status_of, write_job

pytestmark = pytest.mark.slow

STAND_INS = {
    "qsub": 'n=$(($(ls *.pbs 2>/dev/null | wc -l) + 1)); cp "$1" new; mv new $n.pbs; echo $n.login',
    "qdel": 'touch "$1.deleted"',
}


def test_workers_retire_before_their_wall_time_and_are_replaced(site, tmp_path):
    (site.home / "bin").mkdir()
    for name, text in STAND_INS.items():
        (site.home / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (site.home / "bin" / name).chmod(0o755)
    server = site.serve(
        "pbs", "--min-jobs=1", "--max-jobs=1", "--walltime=00:01:00", "--interface=eth0"
    )
    write_job(site.home, 5000)
    site.login.run("ensemble-dask", "submit", "job.toml", *CONNECTION)

    number, store = 1, site.home / "job.zarr"
    while status_of(store).active:
        server.until((site.home / f"{number}.pbs").exists)
        worker = site.nodes[0].start("bash", f"{HOME}/{number}.pbs")
        worker.until(lambda worker=worker: "Registered to" in worker.log.read_text())
        site.assert_closed()
        assert worker.wait() == 0
        assert "worker-lifetime-reached" in worker.log.read_text()
        number += 1
    server.until((site.home / f"{number}.pbs").exists)

    server.terminate()
    assert server.wait() == 0
    assert (site.home / f"{number}.deleted").exists()
    assert_same_as_local(store, site.home / "job.toml", tmp_path)
