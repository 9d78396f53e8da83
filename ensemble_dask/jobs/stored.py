"""The description of a job in its store, and which other jobs may take its place."""

from dataclasses import asdict
from typing import Any

from ensemble_dask.errors import InputError, StoreError
from ensemble_dask.jobs.analysis import find_analysis
from ensemble_dask.jobs.description import JOB_VERSION, Job
from ensemble_dask.jobs.state import JOB, STATE, job_folder, read_part
from ensemble_dask.runtime.folder import PRIVATE, Folder

_FREE_TO_CHANGE = {"samples", "target-stderr", "engine", "width", "target"}
"""These leave the sums in a store as they are."""


def write_job(store: Folder, job: Job) -> None:
    job_folder(store).write_json(JOB, {"version": JOB_VERSION, **asdict(job)})


def stored_job(store: Folder) -> Job:
    content = read_part(store, JOB)
    if content is None:
        if PRIVATE in store.names() and len(store.names()) > 1:
            raise StoreError(f"no job file started {store}; repeat the command or call that did")
        raise StoreError(f"{store} holds no job; check the path")
    if content.get("version") != JOB_VERSION:
        raise StoreError(f"a later release wrote the job in {store}; upgrade ensemble-dask")
    try:
        job = Job(content["analysis"], dict(content["options"]), dict(content["sweep"]))
        analysis = find_analysis(job.analysis)
        for key in (*job.options, *job.sweep):
            analysis.key(key)
        job.points()
    except (InputError, KeyError, TypeError, ValueError) as error:
        raise StoreError(f"the job in {store} cannot be read: {error}") from error
    return job


def check_place(store: Folder, job: Job) -> None:
    """Refuse a store that holds anything but this job, with fewer samples or other points."""
    private = set((store / PRIVATE).names())
    if set(store.names()) <= {PRIVATE} and not private & {"record.json", "answer.json"}:
        return
    if read_part(store, JOB) is None:
        what = "a run that no job file started" if PRIVATE in store.names() else "other files"
        raise StoreError(f"{store} holds {what}; choose another store")
    held = stored_job(store)
    if difference := _difference(held, job):
        raise StoreError(f"{store} holds another job: {difference}; choose another store")
    state, before, wanted = read_part(store, STATE) or {}, _samples(held), _samples(job)
    done = before if job.sweep and state.get("points_done") else state.get("samples", 0)
    if before and wanted and wanted < (done := min(done, before)):
        raise StoreError(
            f"{store} already holds {done:,} samples; ask for as many, or choose another store"
        )


def _samples(job: Job) -> Any:
    if "samples" not in job.options:
        return None
    return find_analysis(job.analysis).parse(job.points()[0].options).samples


def _difference(held: Job, asked: Job) -> str | None:
    if held.analysis != asked.analysis:
        return f"its analysis is {held.analysis}, not {asked.analysis}"
    if held.sweep.keys() != asked.sweep.keys():
        there, here = (", ".join(job.sweep) or "nothing" for job in (held, asked))
        return f"it sweeps {there}, not {here}"
    # Parsed, so that a default that is spelt out makes no difference.
    analysis, point = find_analysis(held.analysis), {k: v[0] for k, v in asked.sweep.items()}
    old, new = (vars(analysis.parse(job.options | point)) for job in (held, asked))
    for name in old:
        if (key := name.replace("_", "-")) not in _FREE_TO_CHANGE and old[name] != new[name]:
            return f"its {key} is {_shown(old[name])}, not {_shown(new[name])}"
    return None


def _shown(value: Any) -> str:
    return "unset" if value is None else f"{value!s:.80}"
