"""The quick size of scripts/reproduce_papers.py, run as a user would run it."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

from tests.support import shared_file

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = ROOT / "scripts" / "reproduce_papers.py"
GENERATED = ["tolic-3", "tolic-4", "tolic-disorder", "tolic-6", "noel-2", "noel-3"]
REAL = ["tolic-5", "tolic-7"]


def command(*arguments):
    words = [sys.executable, SCRIPT, *arguments]
    return subprocess.run(words, capture_output=True, encoding="utf-8")


class Run:
    def __init__(self, folder, *arguments):
        done = command(folder, "--threads", "1", *arguments)
        assert done.returncode == 0, done.stderr
        self.folder, self.output = folder, done.stdout
        self.figures = json.loads((folder / "claims.json").read_text())["figures"]

    def numbers(self, figure, label):
        found = [number for number in self.figures[figure] if label in number["label"]]
        assert found, label
        return found

    def number(self, figure, label):
        (only,) = self.numbers(figure, label)
        return only


def sigmas_above(number, value):
    return (number["value"] - value) / number["stderr"]


def sigmas_apart(one, other):
    gap = one["value"] - other["value"]
    return gap and gap / math.hypot(one["stderr"], other["stderr"])


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    return Run(tmp_path_factory.mktemp("papers") / "new" / "folder")


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    networks = shared_file("networks")
    return Run(tmp_path_factory.mktemp("papers"), "--networks", networks, "--only", *REAL)


@pytest.mark.parametrize(("fixture", "names"), [("generated", GENERATED), ("real", REAL)])
def test_each_figure_is_drawn_and_its_claims_are_printed(request, fixture, names):
    run = request.getfixturevalue(fixture)
    assert list(run.figures) == names
    assert {path.stem for path in run.folder.glob("*.png")} == set(names)
    printed = " ".join(run.output.split())
    for name in names:
        assert imread(run.folder / f"{name}.png").std() > 0.05
        assert all(n["claim"] in printed and n["label"] in printed for n in run.figures[name])


@pytest.mark.parametrize(("fixture", "count"), [("generated", 12), ("real", 4)])
def test_every_number_that_has_a_theory_agrees_with_it(request, fixture, count):
    figures = request.getfixturevalue(fixture).figures.values()
    known = [number for numbers in figures for number in numbers if number["expected"] is not None]
    assert len(known) == count
    assert [number for number in known if abs(sigmas_above(number, number["expected"])) > 4] == []


def test_figures_of_real_networks_are_skipped_without_them(generated):
    skipped = re.findall(r"^(\S+): .*\n  Skipped: .*--networks.*petster", generated.output, re.M)
    assert skipped == REAL


def test_a_missing_file_is_named_and_a_missing_folder_refused(tmp_path):
    (tmp_path / "out.petster-hamster").touch()
    run = Run(tmp_path, "--networks", tmp_path, "--only", "tolic-5")
    assert "with ia-email-univ.mtx, out.opsahl-usairport\n" in run.output
    refused = command(tmp_path, "--networks", tmp_path / "absent")
    assert refused.returncode == 2
    assert "absent is not a folder" in refused.stderr


@pytest.mark.parametrize(
    ("figure", "label", "exact"),
    [
        ("tolic-3", "P, exact mapping", 0.642117),
        ("tolic-3", "P, mean-field mapping", 0.724941),
        ("tolic-3", "P, delays with memory", 0.591735),
        ("noel-2", "mean infected, t = 8, on the fly", 7.897976),
        ("noel-2", "mean infected, t = 8, CMA", 7.897976),
    ],
)
def test_estimates_match_answers_from_outside_the_package(generated, figure, label, exact):
    number = generated.number(figure, label)
    assert number["expected"] == pytest.approx(exact, abs=1e-6)
    assert abs(sigmas_above(number, exact)) < 4
    assert number["stderr"] < 0.003 * exact


def test_only_the_mean_field_mapping_ends_in_bond_percolation(generated):
    bonds, mean_field, exact = (
        generated.numbers("tolic-4", label) for label in ("bond", "mean-field", "exact")
    )
    assert max(abs(sigmas_apart(*pair)) for pair in zip(mean_field, bonds, strict=True)) < 4
    assert sigmas_apart(exact[2], bonds[2]) < -20


def test_only_strong_disorder_gives_hops_the_exponent_of_a_third(generated):
    strong = generated.number("tolic-disorder", "σ = 30: exponent of the hops")
    weak = generated.number("tolic-disorder", "σ = 3: exponent of the hops")
    assert abs(sigmas_above(strong, 1 / 3)) < 3
    assert sigmas_apart(strong, weak) > 5


def test_the_time_under_strong_disorder_is_near_its_limit(generated):
    limit = generated.number("tolic-disorder", "limit of the slowest delay")["value"]
    time = generated.number("tolic-disorder", "typical time, N = 6,400")
    assert abs(math.log(time["value"] / limit)) < 3 * time["stderr"] / time["value"]


def test_the_kernel_follows_direct_sampling_and_beats_topology(generated):
    direct, kernel = (
        generated.numbers("tolic-6", f"T = 3: P(direct's favourite), {method}")
        for method in ("direct", "kernel")
    )
    assert max(abs(sigmas_apart(*pair)) for pair in zip(direct, kernel, strict=True)) < 3
    for lead in generated.numbers("tolic-6", "lead of the kernel")[1::2]:  # γ = 0.7
        assert sigmas_above(lead, 0) > 2


def test_forbidding_loops_changes_the_small_outbreak(generated):
    assert sigmas_above(generated.number("noel-2", "t = 8, CMF"), 7.897976) > 20


def test_the_error_of_the_gaussian_mean_falls_with_the_size(generated):
    small, large = generated.numbers("noel-3", "t = 8: % excess of the Gaussian mean")
    assert sigmas_above(small, 0) > 10
    assert abs(sigmas_above(large, small["value"] / 10)) < 4


def test_the_timescale_orders_the_matrices(real):
    assert min(number["value"] for number in real.numbers("tolic-5", "correlation")) > 0.9


def test_the_strategies_rank_as_in_the_paper(real):
    advantages = real.numbers("tolic-7", "fewer cases")
    assert len(advantages) == 6
    assert min(sigmas_above(number, 0) for number in advantages) > 10


def test_the_page_shows_every_figure_in_a_small_file():
    shown = re.findall(r"\]\((figures/\S+\.png)\)", (ROOT / "docs" / "papers.md").read_text())
    assert {Path(path).stem for path in shown} == {*GENERATED, *REAL}
    assert max((ROOT / "docs" / path).stat().st_size for path in shown) < 150_000
