"""Run fits in parallel, in local threads or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import chain, islice
from typing import Any

import joblib
from threadpoolctl import threadpool_limits

from ramp_pipeline.allocator import return_freed_memory
from ramp_pipeline.chain.cluster import on_cluster
from ramp_pipeline.config import Config

_TASKS_PER_WORKER = 5  # in each round


def run_all(config: Config, tasks: Iterable[Callable[[], Any]], count: int) -> Iterator[Any]:
    """Run the `count` tasks on the project's Dask cluster if it has one, or else locally, and yield the results in
    order.

    Only a few tasks and results are in memory at a time.
    """
    if not (count and config.services.dask):
        yield from run_here(tasks, count)
        return
    with on_cluster(config.services):
        yield from _in_rounds(joblib.delayed(_on_worker)(task, count == 1) for task in tasks)


def run_here(tasks: Iterable[Callable[[], Any]], count: int) -> Iterator[Any]:
    """Run the `count` tasks in local threads, and yield the results in order.

    If the caller has configured joblib, that back end is used instead.
    """
    _, configured_jobs = joblib.parallel.get_active_backend()
    is_configured = configured_jobs is not None
    workers = nullcontext() if is_configured else joblib.parallel_config("threading", n_jobs=joblib.cpu_count())
    with workers, threadpool_limits(1):
        if count <= 1:  # A single task runs directly, so that the method's own loops can use the workers.
            yield from (task() for task in tasks)
        else:
            yield from _in_rounds(map(joblib.delayed(_run_sequentially), tasks))


def _in_rounds(calls: Iterator[Any]) -> Iterator[Any]:
    """Hand joblib a few calls at a time. Given them all, it would outrun a slow consumer and hold every result."""
    round_size = _TASKS_PER_WORKER * joblib.effective_n_jobs(None)
    for round_number, first_call in enumerate(calls):
        if round_number > 0:  # A small fleet needs only one round, and so does not pay for this.
            return_freed_memory()
        calls_in_round = chain([first_call], islice(calls, round_size - 1))
        yield from joblib.Parallel(return_as="generator", batch_size=1)(calls_in_round)


def _run_sequentially(task: Callable[[], Any]) -> Any:
    """Run a task without parallel loops of its own, because the other tasks already keep the workers busy."""
    with joblib.parallel_config("sequential"):
        return task()


def _on_worker(task: Callable[[], Any], is_only_task: bool) -> Any:
    """Run a task on a Dask worker. If it is the only task, its own loops may use all the worker's cores."""
    # One thread for linear algebra, as in a local fit, so that sums come out alike. It is not put back afterwards,
    # because the worker's other threads may be fitting too.
    threadpool_limits(1)
    with joblib.parallel_config("threading", n_jobs=joblib.cpu_count() if is_only_task else 1):
        return task()
