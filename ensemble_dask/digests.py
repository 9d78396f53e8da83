"""Short names for arrays, by which a store recognises its job and its checkpoints."""

import hashlib

import numpy as np


def digest(*arrays: np.ndarray) -> str:
    """A hash of the types, shapes and contents of numeric arrays."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(f"{array.dtype.name}{array.shape}".encode())
        hashed.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).data)
    return hashed.hexdigest()[:16]
