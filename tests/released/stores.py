"""A small store of each kind. Run this module to archive them when the format version rises."""

import contextlib
import json
import tempfile
import zipfile
from pathlib import Path

import ensemble_dask as ed
from ensemble_dask.runtime.store import FORMAT_VERSION

SAMPLES = 40
CONTACTS = (
    "from,to,weight\nada,bo,1\nada,cy,2\nbo,cy,1\nbo,di,3\ncy,ed,1\ndi,ed,2\ned,flo,1\nflo,gus,2\n"
)
JOB = f"""version = 1
analysis = "simulate"
network = "contacts.csv"
gamma = 1
source = ["ada"]
times = "0:3:1"
samples = {SAMPLES}

[sweep]
beta = [0.5, 2]
"""
SIR = ed.SIR(beta=1.5, gamma=1.0)
SNAPSHOT = {"ada": "R", "bo": "I", "cy": "I"}
TIMES = [0, 1, 2, 4]
GIBBS = ed.Gibbs(chains=2, thin=3)


def ensemble(model=SIR, **options):
    return ed.Ensemble("contacts.csv", model, seed=7, **options)


def cases(realization):
    return (realization.outbreak(["ada"]).infection_time < 2).sum().item()


def questions():
    """Each is a function and its arguments. They read contacts.csv in the present folder."""
    seir = ed.SIR(beta=0.5, gamma=0.4, latent=1, discrete=True, weighted=True)
    curves = {"sources": ["ada"], "times": TIMES}
    spread = {"random_sources": 1, "immune": ["ed"], "times": TIMES, "node_curves": True}
    grid = ed.Ensemble([((0, 0), (0, 1)), ((0, 1), "hub"), ("hub", 3)], SIR)
    asked = {
        "simulate": (ed.simulate, [ensemble()], curves),
        "simulate-seir": (ed.simulate, [ensemble(seir, mapping="mean-field")], spread),
        "simulate-mixed-labels": (ed.simulate, [grid], {"sources": ["hub"], "times": TIMES}),
        "propagation-times": (ed.propagation_times, [ensemble()], {}),
        "detect-source": (ed.detect_source, [ensemble(), SNAPSHOT], {"time": 1}),
        "estimate": (ed.estimate, [ensemble(), cases], {"name": "cases"}),
        "vaccinate": (
            ed.vaccinate,
            [ensemble()],
            curves | {"time": 0.1, "delay": 0.1, "doses": 2, "planning_samples": SAMPLES},
        ),
        "percolation": (ed.percolation, [ensemble()], {"betas": [0.5, 2]}),
        "disorder": (ed.disorder, [ed.SIR(beta=1.0)], {"network": "lattice", "sizes": [4, 9, 16]}),
        "on-the-fly": (
            ed.on_the_fly.simulate,
            [{1: 6, 3: 4}, SIR],
            {"infected": {3: 1}, "times": TIMES},
        ),
    }
    for name in ("simulate", "propagation-times", "detect-source", "estimate"):
        function, arguments, options = asked[name]
        asked[f"{name}-gibbs"] = (function, arguments, options | {"sampler": GIBBS})
    return asked


def archive(path):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("contacts.csv").write_text(CONTACTS)
        Path("sweep.toml").write_text(JOB)
        for name, (function, arguments, options) in questions().items():
            function(*arguments, **options, samples=SAMPLES, store=f"{name}.zarr")
        ed.jobs.run("sweep.toml")
        state = Path("sweep.zarr/_ensemble_dask/job/state.json")
        anywhere = {"host": "elsewhere", "store": "sweep.zarr"}
        state.write_text(json.dumps(json.loads(state.read_text()) | anywhere))
        with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as packed:
            for file in sorted(filter(Path.is_file, Path().rglob("*"))):
                packed.write(file)


if __name__ == "__main__":
    archive(Path(__file__).resolve().with_name(f"format-{FORMAT_VERSION}.zip"))
