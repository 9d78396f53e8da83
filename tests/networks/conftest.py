import pytest

import ensemble_dask as ed


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as a network file."""
    return lambda content, name="data.txt", **options: ed.read_network(
        save(content, name), **options
    )
