"""A cluster with mutual TLS, which shares no file with its clients where namespaces allow that."""

import json
import os
import shutil
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
import xarray as xr

import ensemble_dask as ed
from ensemble_dask.cli.main import main
from tests.jobs.processes import ROOT, Cluster, command, hiding, until
from tests.support import assert_same_numbers

pytestmark = pytest.mark.slow

JOB = {"analysis": "simulate", "network": "erdos-renyi:n=500,k=6", "beta": 0.4, "gamma": 1}
JOB |= {"random_sources": 3, "times": "0:10:1", "samples": 500}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    for name in ("laptop", "data"):
        (site / name).mkdir()
    assert main(["certificates", str(site / "tls")]) == 0
    return site


@pytest.fixture(scope="module")
def cluster(site):
    """It has a single thread."""
    options = {"tls": site / "tls", "prefix": hiding(site / "laptop") or ()}
    with Cluster(site, **options, ENSEMBLE_DASK_STORES=str(site / "data")) as cluster:
        cluster.add_workers(1)
        yield cluster


def on_laptop(site, cluster, arguments):
    variables = os.environ | {"ENSEMBLE_DASK_TLS": str(cluster.tls)}
    arguments = [*(hiding(site / "data") or ()), *arguments]
    done = subprocess.run(arguments, cwd=site / "laptop", env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def test_a_million_nodes_go_up_and_the_result_comes_down(site, cluster):
    if hiding(site / "data") is None:
        pytest.skip("hiding folders needs mount namespaces")
    ring = np.arange(1_000_000)
    tails, heads = np.tile(ring, 2), np.concatenate([np.roll(ring, 1), (ring * 7919 + 5) % 10**6])
    pyarrow.csv.write_csv(pa.table({"from": tails, "to": heads}), site / "laptop/big.csv")
    (site / "laptop/big.toml").write_text(
        'version = 1\nanalysis = "simulate"\nnetwork = "big.csv"\nbeta = 1.5\ngamma = 1\n'
        "random-sources = 10\ntimes = [5, 10]\nsamples = 4\n"
    )
    there = ["--scheduler", cluster.address]
    submitted = on_laptop(site, cluster, command("submit", "big.toml", "--json", *there))
    assert json.loads(submitted)["store"] == str(site / "data/big.zarr")
    on_laptop(site, cluster, command("result", "big.zarr", "--wait", "--output", "big.nc", *there))
    assert "finished" in on_laptop(site, cluster, command("jobs", *there))
    ensemble = ed.Ensemble(np.column_stack([tails, heads]), ed.SIR(beta=1.5, gamma=1))
    expected = ed.simulate(ensemble, random_sources=10, times=[5, 10], samples=4)
    assert expected.final_size > 500_000
    assert_same_numbers(xr.load_dataset(site / "laptop/big.nc"), expected)


def test_the_example_scripts_work(site, cluster):
    edges = np.column_stack(ed.generators.erdos_renyi(n=300, k=8).adjacency.nonzero())
    np.savetxt(site / "laptop/small.txt", edges, "%d")
    script = [sys.executable, ROOT / "scripts/remote_job.py", cluster.address]
    said = on_laptop(site, cluster, [*script, "small.txt", "small.zarr", "--samples", "50"])
    local = ed.simulate(
        ed.Ensemble(edges, ed.SIR(beta=0.3, gamma=1)), random_sources=10, samples=50
    )
    assert f"Final size {local.final_size.item():.1f} ±" in said
    assert (site / "laptop/result.csv").exists()

    script = [sys.executable, ROOT / "scripts/remote_session.py", cluster.address]
    said = on_laptop(site, cluster, [*script, "--samples", "50"])
    ensemble = ed.Ensemble(ed.generators.barabasi_albert(n=5000, m=3), ed.SIR(beta=0.4, gamma=1))
    local = ed.simulate(ensemble, random_sources=5, samples=50)
    assert f"beta 0.4: final size {local.final_size.item():.1f} ±" in said


def test_two_jobs_share_a_single_thread(cluster, tmp_path):
    client = cluster.client
    ed.jobs.submit(JOB | {"samples": 10**9}, store="endless.zarr", client=client)
    try:
        until(lambda: ed.jobs.status("endless.zarr", client=client).seconds_left)
        swept = JOB | {"sweep": {"seed": [1]}}
        ed.jobs.submit(swept, store="short.zarr", client=client)
        short = ed.jobs.result("short.zarr", client=client, timeout=300)
        assert_same_numbers(short, ed.jobs.run(swept, store=tmp_path))
        with pytest.raises(ed.StoreError, match="is running"):
            ed.jobs.resume("endless.zarr", client=client)
        with pytest.warns(UserWarning, match="is running"):
            assert ed.jobs.result("endless.zarr", client=client).samples > 0
    finally:
        assert ed.jobs.cancel("endless.zarr", client=client).state == "cancelled"


def test_a_client_without_this_clusters_certificate_is_refused(site, cluster, tmp_path):
    context = ssl.create_default_context(cafile=site / "tls/ca.pem")
    context.check_hostname = False
    with (
        socket.create_connection(("127.0.0.1", cluster.port), timeout=60) as plain,
        pytest.raises((ssl.SSLError, ConnectionError)),
    ):
        if not context.wrap_socket(plain).recv(1):
            raise ConnectionResetError

    assert main(["certificates", str(tmp_path)]) == 0
    shutil.copy(site / "tls/ca.pem", tmp_path)
    with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
        with pytest.raises(ed.ClusterError, match="certificates are this cluster's"):
            ed.jobs.connect(cluster.address, tls=tmp_path)
        with pytest.raises(ed.ClusterError, match="tls://"):
            ed.jobs.connect(cluster.address.replace("tls", "tcp"))
    with pytest.raises(ed.InputError, match="needs a certificate"):
        ed.jobs.connect(cluster.address)


def test_certificates_keep_their_keys_private_and_are_never_replaced(site):
    keys = {path: path.read_bytes() for path in (site / "tls").glob("*.key")}
    assert {path.stem for path in keys} == {"scheduler", "worker", "client"}
    assert all(path.stat().st_mode & 0o077 == 0 for path in keys)
    assert main(["certificates", str(site / "tls")]) == 2
    assert keys == {path: path.read_bytes() for path in keys}


def test_unfit_workers_are_refused_whether_they_come_early_or_late(tmp_path):
    other = tmp_path / "other/ensemble_dask"
    shutil.copytree(Path(ed.__file__).parent, other, ignore=shutil.ignore_patterns("__pycache__"))
    (other / "version.py").write_text('__version__ = "0.0.1"\n')
    (data := tmp_path / "data").mkdir()
    unfit = {"has ensemble-dask 0.0.1; install version": {"PYTHONPATH": str(other.parent)}}
    if prefix := hiding(data):
        unfit["is not to be seen"] = {"prefix": prefix}
    with Cluster(tmp_path) as cluster:
        for number, (complaint, options) in enumerate(unfit.items()):
            store = data / f"{number}.zarr"
            ed.jobs.submit(JOB, store=store, client=cluster.client)
            until(lambda store=store: ed.jobs.status(store).total_samples)
            assert ed.jobs.status(store).state == "waiting"
            [worker] = cluster.add_workers(1, **options)
            with pytest.raises(ed.StoreError, match=f"failed: .*{complaint}"):
                ed.jobs.result(store, timeout=120)
            with pytest.raises(ed.ClusterError, match=complaint):
                ed.jobs.resume(store, client=cluster.client)
            assert ed.open_result(store).samples == 0
            worker.kill()
            until(lambda: not cluster.workers())


def test_a_job_goes_on_in_the_background_without_a_cluster(tmp_path):
    assert ed.jobs.submit(JOB, store=tmp_path / "a.zarr").state in ("running", "finished")
    result = ed.jobs.result(tmp_path / "a.zarr", timeout=300)
    assert_same_numbers(result, ed.jobs.run(JOB, store=tmp_path / "b.zarr"))
