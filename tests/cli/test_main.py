import json
import shlex
import subprocess
import sys

import pytest

import ensemble_dask as ed
from ensemble_dask.cli.main import VERBS, main
from tests.support import SMALL_EDGES

JOB = "simulate net.txt --beta 0.8 --gamma 0.5 --source 0 --samples 200"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.txt").write_text("".join(f"{a} {b}\n" for a, b in SMALL_EDGES))
    (tmp_path / "empty.txt").write_text("# no edges\n")
    return tmp_path


def test_the_main_job_prints_a_summary_and_writes_its_files(capsys, folder):
    assert main(shlex.split(f"{JOB} --store out.zarr --plot out.png --output out.nc")) == 0
    printed, stored = capsys.readouterr(), ed.open_result("out.zarr")
    assert f"{stored.final_size.item():.2f} ± {stored.final_size_stderr.item():.2f}" in printed.out
    assert "200/200" in printed.err
    assert "6 nodes" in printed.err
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "out.nc").exists()
    assert stored.command.startswith(f"ensemble-dask {JOB}")
    assert main(["show", "out.zarr"]) == 0
    assert capsys.readouterr().out == printed.out


def test_json_holds_the_numbers_of_the_library(capsys, folder):
    (folder / "immune.txt").write_text("3\n")
    options = "--seed 7 --times 0:1:0.1 --latent 0.2 --immune-file immune.txt --json --quiet"
    assert main(shlex.split(f"{JOB} {options}")) == 0
    printed = capsys.readouterr()
    ensemble = ed.Ensemble(SMALL_EDGES, ed.SIR(beta=0.8, gamma=0.5, latent=0.2), seed=7)
    times = [step / 10 for step in range(11)]
    expected = ed.simulate(ensemble, sources=[0], immune=[3], times=times, samples=200)
    for name in ("time", "exposed", "infected_stderr", "final_size"):
        assert json.loads(printed.out)[name] == expected[name].values.tolist()
    assert printed.err == ""


@pytest.mark.parametrize(
    ("command", "named"),
    [
        (f"{JOB} --beta -1", "beta must be 0 or more"),
        (f"{JOB} --gamma nan", "gamma must be a number"),
        (f"{JOB} --source 99", "no node"),
        (JOB.replace("net.txt", "empty.txt"), "empty.txt"),
        (JOB.replace("net.txt", "missing.txt"), "missing.txt"),
        (f"{JOB} --samples many", "--samples"),
        (f"{JOB} --sample 5", "unrecognized"),
        (f"{JOB} --plot nowhere/out.png --store out.zarr", "nowhere"),
        (f"{JOB} --plot out.doc --store out.zarr", ".png"),
        (f"{JOB} --store net.txt", "not a store"),
        ("simulate net.txt --beta 1", "--source"),
        ("show out.zarr", "no store"),
        ("simulat", "simulate"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(capsys, folder, command, named):
    quiet = ["--quiet"] if command != "simulat" else []
    assert main([*shlex.split(command), *quiet]) != 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.count("\n") == 1
    assert named in printed.err
    assert not (folder / "out.zarr").exists()


def test_help_loads_no_numerical_library():
    script = f"""
import sys
from ensemble_dask.cli.main import verb_parser
assert all(verb_parser(verb).format_help() for verb in {list(VERBS)})
print(sorted({{"numpy", "dask", "numba", "pandas"}} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
