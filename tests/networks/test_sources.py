import bz2
import gzip
import io
import lzma
import os
import tarfile
import tracemalloc
import zipfile

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io

import ensemble_dask as ed
from ensemble_dask.networks import limits
from tests.networks.support import pairs

EDGES = b"1 2\n2 3\n"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


PACKED = {
    "gzip": gzip.compress(EDGES),
    "gzip in two members": gzip.compress(EDGES[:4]) + gzip.compress(EDGES[4:]),
    "bzip2": bz2.compress(EDGES),
    "xz": lzma.compress(EDGES),
    "Zstandard": pa.compress(EDGES, "zstd", asbytes=True),
    "LZ4": pa.compress(EDGES, "lz4", asbytes=True),
    "zip": zipped({"x.txt": EDGES, "README.txt": b"Read me", "__MACOSX/._x.txt": b"\0"}),
    "KONECT": bz2.compress(tarred({"./k/out.k": EDGES, "./k/meta.k": b"a: b", "./k/n.txt": b"x"})),
    "nodes beside contacts": zipped({"nodes.csv": b"id,age\n1,30", "contacts.txt": EDGES}),
    "nodes beside edges": zipped({"nodes.csv": b"id\n1", "edges.csv.gz": gzip.compress(EDGES)}),
}


@pytest.mark.parametrize("way", PACKED)
def test_packing_is_recognised_by_content(read, way):
    assert pairs(read(PACKED[way], "download")) == "1-2 2-3"


def test_names_in_an_archive_never_reach_the_disk(read, tmp_path):
    assert read(tarred({"x/../../outside.txt": EDGES})).n_edges == 2
    assert not (tmp_path.parent / "outside.txt").exists()


def test_the_name_inside_the_packing_still_counts(read):
    assert read(gzip.compress(b"1 2 3\n"), "A.ADJLIST.GZ").n_edges == 2


def test_a_url_is_read_and_its_secrets_are_not_shown():
    with fsspec.open("memory://networks/edges.gz", "wb") as stream:
        stream.write(PACKED["gzip"])
    assert ed.read_network("memory://networks/edges.gz").n_edges == 2
    with pytest.raises(ed.InputError, match=r"^memory://host/edges: there is no such file"):
        ed.read_network("memory://user:secret@host/edges?signature=secret")


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="pipes have no paths here")
def test_a_pipe_is_read():
    reader, writer = os.pipe()
    with open(writer, "wb") as stream:
        stream.write(EDGES)
    with open(reader):
        assert ed.read_network(f"/dev/fd/{reader}").n_edges == 2


def test_a_path_is_never_a_pattern(read):
    assert read(EDGES, "edges [1]*.txt").n_edges == 2


REFUSED = [
    (gzip.compress(EDGES)[:-6], "download or save it again"),
    (zipped({"a.txt": EDGES})[:-30], "download or save it again"),
    (zipped({"a.csv": EDGES, "b.csv": EDGES}), r"several files .*\(.a.csv., .b.csv.\)"),
    (zipped({"README": b"x"}), "no network file"),
    (zipped({"in.txt": b"1 2\n3\n"}), r"\(in.txt\), line 2"),
    (gzip.compress(gzip.compress(gzip.compress(PACKED["gzip"]))), "more than 3 layers"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_faulty_packing_is_explained(read, content, message):
    with pytest.raises(ed.InputError, match=message):
        read(content)


def test_what_is_not_a_file_is_explained(tmp_path):
    for path, message in [
        (tmp_path / "absent", "no such file"),
        (tmp_path, "is a folder"),
        ("nonsense://x", "cannot be opened"),
        (3, "expected a path"),
    ]:
        with pytest.raises(ed.InputError, match=message):
            ed.read_network(path)


def test_expansion_stops_at_the_limit_in_bounded_memory(save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1 << 20)
    megabyte = b"1 2\n" * (1 << 18)
    zeros = np.zeros((1000, 1000))
    scipy.io.savemat(tmp_path / "a.mat", {"A": zeros}, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", zeros)
    pd.DataFrame({"source": zeros.ravel(), "target": 1}).to_parquet(tmp_path / "a.parquet")
    save(gzip.compress(megabyte) * 500, "a.gz")
    save(zipped({"a.txt": megabyte * 8}), "a.zip")
    save(gzip.compress(gzip.compress(megabyte, 0) * 8), "a.gz.gz")
    for path in tmp_path.iterdir():
        tracemalloc.start()
        try:
            with pytest.raises(ed.InputError, match="unpacks to over 1 MiB"):
                ed.read_network(path)
            assert tracemalloc.get_traced_memory()[1] < 40 << 20
        finally:
            tracemalloc.stop()


def test_sizes_stop_at_their_limits(read, monkeypatch):
    with pytest.raises(ed.InputError, match=r"line 2: the label .* longer than the limit"):
        read("a b\nb " + "c" * 10_001)
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 100)
    assert read("1 2\n" * 50 + "2" + " " * 98 + "3\n").n_edges == 2
    with pytest.raises(ed.InputError, match="line 51: the line is longer than the limit"):
        read("1 2\n" * 50 + "2" + " " * 99 + "3\n")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(ed.InputError, match="more than the limit"):
        read(EDGES * 20)
