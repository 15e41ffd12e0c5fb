"""Run fits side by side: in threads, or on a cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import chain, islice
from typing import Any

import joblib
from threadpoolctl import threadpool_limits

from ramp_pipeline.allocator import return_freed_memory
from ramp_pipeline.chain.cluster import on_cluster
from ramp_pipeline.config import Config

_CALLS_A_WORKER = 5


def run_all(config: Config, tasks: Iterable[Callable[[], Any]], count: int) -> Iterator[Any]:
    """The results in order. Only a few tasks and results are held at a time."""
    if not (count and config.services.dask):
        yield from run_here(tasks, count)
        return
    with on_cluster(config.services):
        yield from _in_rounds(joblib.delayed(_on_worker)(task, count == 1) for task in tasks)


def run_here(tasks: Iterable[Callable[[], Any]], count: int) -> Iterator[Any]:
    # A back end that the caller chose is left in place.
    chosen = joblib.parallel.get_active_backend()[1] is not None
    workers = nullcontext() if chosen else joblib.parallel_config("threading", n_jobs=joblib.cpu_count())
    with workers, threadpool_limits(1):
        if count <= 1:  # leaves the workers to the method's own loops
            yield from (task() for task in tasks)
        else:
            yield from _in_rounds(map(joblib.delayed(_alone), tasks))


def _in_rounds(calls: Iterator[Any]) -> Iterator[Any]:
    """joblib would run ahead of a slow reader without limit, and hold all the results."""
    size = _CALLS_A_WORKER * joblib.effective_n_jobs(None)
    for first in calls:
        return_freed_memory()
        yield from joblib.Parallel(return_as="generator", batch_size=1)(chain([first], islice(calls, size - 1)))


def _alone(task: Callable[[], Any]) -> Any:
    with joblib.parallel_config("sequential"):
        return task()


def _on_worker(task: Callable[[], Any], is_only_task: bool) -> Any:
    # One thread for linear algebra, as in a local fit, so that sums come out alike. It is not put back afterwards,
    # because the worker's other threads may be fitting too.
    threadpool_limits(1)
    with joblib.parallel_config("threading", n_jobs=joblib.cpu_count() if is_only_task else 1):
        return task()
