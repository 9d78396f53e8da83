"""The programs that these tests need. .ci/install-deploy-tools installs them."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
SYSTEM_PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
PATH = f"{Path(sys.executable).parent}:{SYSTEM_PATH}"


def unavailable(reason):
    """CI must not pass by skipping."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def program(name):
    found = shutil.which(name, path=PATH)
    return found or unavailable(f"{name} is missing; run .ci/install-deploy-tools")


def package(name):
    """Its folder."""
    if (spec := importlib.util.find_spec(name)) is None:
        unavailable(f"{name} is missing; run .ci/install-deploy-tools")
    return Path(spec.origin).parent
