"""The examples of each page run, in order, in an empty folder."""

import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ensemble_dask as ed

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def as_script(page):
    """Python blocks as they are, and shell blocks that use the command as calls of a shell."""
    lines = ["import subprocess as _subprocess"]
    for language, block in re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "python":
            lines.append(block)
        elif re.search(r"^ensemble-dask ", block, re.M):
            lines.append(f"_subprocess.run(['sh', '-ec', {block!r}], check=True)")
    return "\n".join(lines)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "\n" in as_script(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "examples.py").write_text(as_script(page))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        [sys.executable, "examples.py"], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )


@each_page
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    names = [f"ed.{name}" for name in ed.__all__]
    for module in ed.__all__:
        names += [f"ed.{module}.{name}" for name in getattr(getattr(ed, module), "__all__", [])]
    reference = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in names if name not in reference] == []


def test_the_examples_in_docstrings_hold():
    paths = [path for path in (ROOT / "ensemble_dask").rglob("*.py") if ">>> " in path.read_text()]
    assert paths
    for path in paths:
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        assert doctest.testmod(importlib.import_module(name)).failed == 0
