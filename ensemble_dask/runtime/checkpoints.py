"""The sums of one lane on disk. Workers write them, and the driver commits them.

Each is written once, under a new name, and counts only when the store's record refers to
it. So a task that runs twice, or outlives its client, can leave nothing worse than litter.
"""

import uuid
from typing import TypedDict

import numpy as np
import zarr

from ensemble_dask.digests import digest
from ensemble_dask.errors import StoreError
from ensemble_dask.runtime.arrays import write_array
from ensemble_dask.runtime.estimator import Sums
from ensemble_dask.runtime.folder import Folder


class Checkpoint(TypedDict):
    lane: int
    samples: int
    name: str
    arrays: list[str]
    digest: str


class DamagedCheckpoint(StoreError):
    """Its arguments are the message and the lane."""

    def __str__(self) -> str:
        return str(self.args[0])


def write_checkpoint(folder: Folder, lane: int, samples: int, sums: Sums) -> Checkpoint:
    name = f"{lane}-{samples}-{uuid.uuid4().hex[:12]}"
    arrays = sorted(sums)
    for array in arrays:
        write_array(folder / name / array, np.asarray(sums[array]))
    (folder / name).make_durable()
    hashed = digest(*(np.asarray(sums[array]) for array in arrays))
    return Checkpoint(lane=lane, samples=samples, name=name, arrays=arrays, digest=hashed)


def read_checkpoint(folder: Folder, checkpoint: Checkpoint) -> Sums:
    home = folder / checkpoint["name"]
    message = f"the checkpoint {home} is damaged; run the job again to recompute it"
    try:
        sums = {
            array: np.asarray(zarr.open_array((home / array).zarr(), mode="r", zarr_format=3)[...])
            for array in checkpoint["arrays"]
        }
    except (FileNotFoundError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise DamagedCheckpoint(message, checkpoint["lane"]) from error
    # Zarr reads a lost chunk as zeros, so only the digest can tell.
    if digest(*sums.values()) != checkpoint["digest"]:
        raise DamagedCheckpoint(message, checkpoint["lane"])
    return sums
