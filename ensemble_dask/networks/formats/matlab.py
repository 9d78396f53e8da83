"""The real matrices in a .mat file of any version.

SciPy's compiled reader of versions 5 to 7 crashes the interpreter on a damaged file, so those
are read here. They are a sequence of elements, each a type, a size and content.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ensemble_dask.errors import InputError, require
from ensemble_dask.networks import limits
from ensemble_dask.networks.sources import File

_NUMBER_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _SPARSE_CLASS, _NUMERIC_CLASSES = 2, 5, range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_INFLATED_AT_ONCE = 1 << 14

_Element = tuple[int, memoryview]


def matlab_variables(file: File) -> dict[str, Any]:
    """Each matrix by name. Those in a struct, as SuiteSparse has them, go by "Problem.A"."""
    if file.data.startswith(b"MATLAB 7.3"):
        return _hdf5_variables(file)
    if 0 in file.data[:4]:
        from scipy.io import loadmat

        # Version 4, which SciPy reads in plain Python.
        return loadmat(io.BytesIO(file.data), spmatrix=False)
    if file.data[126:128] not in (b"IM", b"MI"):
        raise ValueError("it lacks the header of one")
    order = "<" if file.data[126:128] == b"IM" else ">"
    variables: dict[str, Any] = {}
    inflated = 0
    for kind, content in _elements(memoryview(file.data)[128:], order):
        if kind == _COMPRESSED:
            unpacked = _inflate(file, content, inflated)
            inflated += len(unpacked)
            kind, content = next(_elements(unpacked, order))
        if kind == _MATRIX:
            variables.update(_matrices(content, order, None))
    return variables


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # up to four bytes share their eight with the type and the size
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflate(file: File, data: memoryview, before: int) -> memoryview:
    inflater, content = zlib.decompressobj(), bytearray()
    for start in range(0, len(data), _INFLATED_AT_ONCE):
        content += inflater.decompress(data[start : start + _INFLATED_AT_ONCE])
        limits.check_expansion(file.name, before + len(content), len(file.data))
    return memoryview(content)


def _matrices(content: memoryview, order: str, field: str | None) -> dict[str, Any]:
    """The matrix in an element, or those in its fields. Any other kind of value gives none."""
    parts = _elements(content, order)

    def numbers() -> np.ndarray:
        kind, data = next(parts, (0, content))
        if kind not in _NUMBER_TYPES:
            raise ValueError("a matrix is damaged")
        values = np.frombuffer(data, order + _NUMBER_TYPES[kind])
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    flags = int(numbers()[0]) if len(content) else 0
    kind = flags & 0xFF
    if flags & _COMPLEX_FLAG or kind not in (_STRUCT_CLASS, _SPARSE_CLASS, *_NUMERIC_CLASSES):
        return {}
    shape, name = tuple(numbers().tolist()), bytes(next(parts)[1]).decode(errors="replace")
    name = field or name
    if kind in _NUMERIC_CLASSES:
        return {name: numbers().reshape(shape, order="F")}
    if kind == _SPARSE_CLASS:
        rows, starts = numbers(), numbers()
        rows = rows[: starts[-1]]
        values = np.ones(len(rows)) if flags & _LOGICAL_FLAG else numbers()[: len(rows)]
        return {name: sparse.csc_array((values, rows, starts), shape=shape)}
    if field is not None or math.prod(shape) != 1:
        return {}
    width, keys = int(numbers()[0]), bytes(next(parts)[1])
    found: dict[str, Any] = {}
    for index, (_, inner) in enumerate(parts):
        key = keys[index * width : (index + 1) * width].partition(b"\0")[0]
        found |= _matrices(inner, order, f"{name}.{key.decode(errors='replace')}")
    return found


def _hdf5_variables(file: File) -> dict[str, Any]:
    """The matrices of a version 7.3 file, which is HDF5 with its axes reversed."""
    h5py = require("h5py", extra="netcdf", purpose=f"reading {file.name}")
    variables: dict[str, Any] = {}
    total = 0

    def load(dataset: Any) -> np.ndarray:
        nonlocal total
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{file.name}: its data lie in other files; save it with -v7")
        total += math.prod(dataset.shape) * dataset.dtype.itemsize
        limits.check_expansion(file.name, total, len(file.data))
        return dataset[()]

    def visit(path: str, item: Any) -> None:
        name = path.replace("/", ".")
        if path.startswith("#"):
            return
        if "MATLAB_sparse" in item.attrs:
            inside = {
                k: item[k] for k in item if isinstance(item.get(k, getlink=True), h5py.HardLink)
            }
            if inside.keys() >= {"data", "ir", "jc"}:
                data, rows, starts = (load(inside[key]) for key in ("data", "ir", "jc"))
                shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
                parts = (data, rows.astype(np.int64), starts.astype(np.int64))
                variables[name] = sparse.csc_array(parts, shape=shape)
        elif isinstance(item, h5py.Dataset) and item.ndim == 2 and item.dtype.kind in "biuf":
            variables[name] = load(item).T

    with h5py.File(io.BytesIO(file.data), "r") as content:
        content.visititems(visit)
    return variables
