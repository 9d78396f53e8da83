import tempfile
from pathlib import Path

import pytest

from tests.deploy.batch_site import Site
from tests.deploy.hosts import Network, require_namespaces
from tests.deploy.image import build_image
from tests.deploy.manifests import Manifests


@pytest.fixture
def network(tmp_path):
    require_namespaces()
    with Network(tmp_path / "hosts") as network:
        yield network
        print(network.logs())


@pytest.fixture(scope="session")
def image():
    require_namespaces()
    # It is too large to be kept with pytest's own temporary folders.
    with tempfile.TemporaryDirectory() as folder:
        yield build_image(Path(folder))


@pytest.fixture
def site(network):
    site = Site(network)
    yield site
    print(site.logs())


@pytest.fixture
def manifests(tmp_path):
    return Manifests(tmp_path / "kubernetes")
