"""Follow the Dockerfile without a container engine. This machine stands in for its base image."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

from tests.deploy.tools import DEPLOY, ROOT, SYSTEM_PATH, program

_BASE_PATH = f"{sys.base_prefix}/bin:{SYSTEM_PATH}"
_BUILT_IN = ("/opt", "/usr/src")
"""The folders below which a stage may write."""


@dataclass
class Image:
    files: Path
    environment: dict = field(default_factory=lambda: {"PATH": _BASE_PATH})
    directory: str = "/"
    user: str = "0:0"
    command: list = field(default_factory=list)

    def outside(self, path):
        return self.files / os.path.join(self.directory, path).lstrip("/")

    def mounts(self):
        found = [path for top in _BUILT_IN for path in self.outside(top).glob("*")]
        return {f"/{path.relative_to(self.files)}": path for path in found}


def instructions():
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return [line.split(" ", 1) for line in text.splitlines() if line and line[0] != "#"]


def build_image(folder):
    stages = {}
    for instruction, text in instructions():
        words = shlex.split(text)
        if instruction == "FROM":
            image = stages[words[-1]] = Image(folder / str(len(stages)))
        elif instruction == "WORKDIR":
            image.directory = text
            image.outside(text).mkdir(parents=True)
        elif instruction == "ENV":
            for name, value in (word.split("=", 1) for word in words):
                image.environment[name] = Template(value).substitute(image.environment)
        elif instruction == "COPY":
            _copy(words, image, stages)
        elif instruction == "RUN":
            _run(text, image)
        elif instruction == "USER":
            image.user = text
        else:
            assert instruction == "CMD", f"this builder does not know {instruction}"
            image.command = json.loads(text)
    return image


def _copy(words, image, stages):
    *names, target = words
    if names[0].startswith("--from="):
        sources = map(stages[names[0].removeprefix("--from=")].outside, names[1:])
    else:
        rules = (ROOT / ".dockerignore").read_text().splitlines()
        assert all(f"!{name}" in rules for name in names), f".dockerignore leaves out {names}"
        sources = [ROOT / name for name in names]
    for source in sources:
        if source.is_dir():
            shutil.copytree(source, image.outside(target), symlinks=True, copy_function=_link)
        else:
            shutil.copy(source, image.outside(target))


def _link(source, target):
    """An environment is large, and no later stage changes it."""
    (shutil.copy if Path(source).is_relative_to(ROOT) else os.link)(source, target)


def _run(text, image):
    """With this machine's network and settings, which pip needs."""
    box = [program("bwrap"), "--die-with-parent", "--dev-bind", "/", "/"]
    for top in _BUILT_IN:
        image.outside(top).mkdir(parents=True, exist_ok=True)
    box += [word for top in _BUILT_IN for word in ("--bind", image.outside(top), top)]
    # pip's settings may name folders there.
    lent = [path for path in Path("/opt").glob("*/") if path.name != "venv"]
    box += [word for path in lent for word in ("--ro-bind", path, path)]
    box += ["--chdir", image.directory, "sh", "-c", text]
    subprocess.run(box, env=os.environ | image.environment, check=True)
    for path in lent:
        image.outside(path).rmdir()
