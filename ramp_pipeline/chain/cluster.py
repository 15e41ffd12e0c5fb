"""Send fits to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import joblib

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.errors import MissingExtra, StorageError


@contextmanager
def on_cluster(services: Services) -> Iterator[None]:
    """Make the cluster joblib's back end. Its scheduler gives a dead worker's fits to another."""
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
    with client:
        try:
            client.wait_for_workers(1, timeout=services.timeout_s)
        except TimeoutError:
            raise failure("has no workers") from None
        try:
            with joblib.parallel_config("dask", client=client, n_jobs=-1):
                yield
        except (KilledWorker, NoWorkerError, FutureCancelledError, CommClosedError) as error:
            raise failure(f"lost a fit ({type(error).__name__})") from None
