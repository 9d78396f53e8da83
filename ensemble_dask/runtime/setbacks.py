"""The failures that say nothing against a job, so that it can go on after them."""

from ensemble_dask.errors import ClusterError, StoreError


class WorkersDied(ClusterError):
    """Dask has given up on a task, after it saw several workers die."""


class SchedulerLost(ClusterError):
    def __str__(self) -> str:
        return "the connection to the scheduler was lost; what a store holds is kept, and resumes"


class StoreUnreachable(StoreError):
    """The storage does not answer, which says nothing about what it holds."""
