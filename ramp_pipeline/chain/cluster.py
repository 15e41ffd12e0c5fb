"""Send fits to a Dask cluster."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

import joblib

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.errors import MissingExtra, StorageError


@contextmanager
def _cancel_without_workers(client: Any, timeout_s: int) -> Iterator[None]:
    """Cancel the fits once the cluster has had no worker for `timeout_s`. Dask's scheduler would wait for ever."""
    from distributed import Future

    done = threading.Event()

    def watch_workers() -> None:
        last_had_workers = time.monotonic()
        with suppress(OSError):  # If the scheduler itself is lost, the fits fail without our help.
            while not done.wait(1):
                if client.nthreads():
                    last_had_workers = time.monotonic()
                elif time.monotonic() - last_had_workers > timeout_s:
                    client.cancel([Future(key, client) for key in list(client.futures)])

    watcher = threading.Thread(target=watch_workers, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join(timeout_s)


@contextmanager
def on_cluster(services: Services) -> Iterator[None]:
    """Make the Dask cluster at `services.dask` joblib's back end within this context.

    Dask gives a dead worker's fits to another worker. `StorageError` is raised if the cluster cannot be reached, has no
    workers, or loses a fit for good.
    """
    if not find_spec("distributed"):
        raise MissingExtra("services.dask", "dask")
    from distributed import Client, KilledWorker
    from distributed.client import FutureCancelledError
    from distributed.comm import CommClosedError
    from distributed.scheduler import NoWorkerError

    def failure(what: str) -> StorageError:
        return StorageError(
            f"The Dask cluster at {services.dask} {what}. "
            "Check its scheduler and workers, or remove services.dask from ramp.toml to fit on this machine."
        )

    try:
        client = Client(services.dask, timeout=services.timeout_s, set_as_default=False)
    except OSError:
        raise failure("cannot be reached") from None
    except (TypeError, ValueError):
        raise failure("needs certificates, in DASK_DISTRIBUTED__COMM__TLS__CA_FILE and its like") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=services.timeout_s)
        except TimeoutError:
            raise failure("has no workers") from None
        try:
            with (
                _cancel_without_workers(client, services.timeout_s),
                joblib.parallel_config("dask", client=client, n_jobs=-1),
            ):
                yield
        except (KilledWorker, NoWorkerError, FutureCancelledError, CancelledError, CommClosedError) as error:
            raise failure(f"lost a fit ({type(error).__name__})") from None
