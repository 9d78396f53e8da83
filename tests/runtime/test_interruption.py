"""Real processes, killed while they write."""

import functools
import os
import random
import signal
import subprocess
import sys
import time

import psutil
import pytest

import ensemble_dask as ed
from tests.support import assert_same_numbers

pytestmark = pytest.mark.slow

JOB = "simulate erdos-renyi:n=3000,k=8 --beta 0.3 --gamma 1 --source 1 --times 0:10:1"


def command(store, samples):
    options = ["--samples", str(samples), "--store", str(store)]
    return [sys.executable, "-m", "ensemble_dask", *JOB.split(), *options]


def held(store):
    try:
        return ed.open_result(store).samples
    except ed.StoreError:
        return 0


def start_and_await_a_commit(store):
    before = held(store)
    # A shell's background jobs ignore Ctrl-C, and their children would inherit that.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(
        command(store, 10**8), stderr=subprocess.PIPE, text=True, preexec_fn=heed
    )
    while held(store) == before:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return process


def test_a_run_killed_again_and_again_ends_like_an_undisturbed_one(tmp_path):
    store, chance = tmp_path / "killed.zarr", random.Random(1)
    for stop in [signal.SIGKILL, signal.SIGINT] * 3:
        process = start_and_await_a_commit(store)
        time.sleep(chance.uniform(0, 0.15))
        process.send_signal(stop)
        try:
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
        assert "Traceback" not in said
        assert process.returncode == (130 if stop == signal.SIGINT else -signal.SIGKILL)
    samples = held(store) + 1234
    subprocess.run(command(store, samples), check=True)
    subprocess.run(command(tmp_path / "calm.zarr", samples), check=True)
    assert_same_numbers(ed.open_result(store), ed.open_result(tmp_path / "calm.zarr"))


def test_a_local_run_listens_on_nothing_and_keeps_a_second_writer_out(tmp_path):
    process = start_and_await_a_commit(tmp_path)
    try:
        assert psutil.Process(process.pid).net_connections("inet") == []
        second = subprocess.run(command(tmp_path, 10**8), capture_output=True, text=True)
    finally:
        process.kill()
        process.communicate()
    assert second.returncode == 1
    assert "another run is writing" in second.stderr


def test_a_really_full_disk_loses_nothing(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", str(disk)]
    if os.geteuid() != 0 or subprocess.run(mount).returncode:
        pytest.skip("mounting a small file system needs root")
    try:
        store = disk / "out.zarr"
        subprocess.run(command(store, 500), check=True)
        first = ed.open_result(store)
        free = os.statvfs(disk)
        (disk / "ballast").write_bytes(bytes((free.f_bavail - 3) * free.f_frsize))
        full = subprocess.run(command(store, 2000), capture_output=True, text=True)
        assert full.returncode == 1
        assert "No space left" in full.stderr
        assert "Traceback" not in full.stderr
        assert_same_numbers(ed.open_result(store), first)
        (disk / "ballast").unlink()
        subprocess.run(command(store, 2000), check=True)
        subprocess.run(command(tmp_path / "calm.zarr", 2000), check=True)
        assert_same_numbers(ed.open_result(store), ed.open_result(tmp_path / "calm.zarr"))
    finally:
        subprocess.run(["umount", str(disk)], check=True)
