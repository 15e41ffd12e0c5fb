"""Reach a PostgreSQL database. Its password is left to the driver, which reads PGPASSWORD or a password file."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec

from ramp_pipeline.errors import MissingExtra, StorageError

_SCHEMA_LOCK = int.from_bytes(b"ramp")  # the number of the advisory lock that every ramp-pipeline process takes


def is_postgres(url: str) -> bool:
    return url.startswith("postgresql")


def driver_url(url: str, timeout_s: int) -> str:
    """Return the URL for SQLAlchemy, which by default would choose another driver and wait without end."""
    if "connect_timeout=" not in url:
        separator = "&" if "?" in url else "?"
        url += f"{separator}connect_timeout={timeout_s}"
    return url.replace("postgresql:", "postgresql+psycopg2:", 1)


@contextmanager
def reached(key: str, url: str, timeout_s: int) -> Iterator[None]:
    """Check that the database is up, and hold a lock on it during the block. `key` is its key under `[services]`.

    A database that is down raises a `StorageError` at once, where Dagster and MLflow would retry for minutes. The lock
    keeps other machines out, so that only one creates the schema.
    """
    if not (find_spec("psycopg2") and find_spec("dagster_postgres")):
        raise MissingExtra(f"services.{key}", "postgres")
    import psycopg2

    os.environ.setdefault("PGOPTIONS", f"-c lock_timeout={timeout_s}s")  # for Dagster's and MLflow's own connections
    try:
        connection = psycopg2.connect(url, connect_timeout=timeout_s)
    except psycopg2.Error as error:
        raise StorageError(
            f"The database {url} cannot be reached: {str(error).splitlines()[0]}. "
            f"Check that it is up and exists, and check services.{key} in ramp.toml and PGPASSWORD."
        ) from None
    with closing(connection):
        connection.autocommit = True
        try:
            connection.cursor().execute(f"SET lock_timeout = '{timeout_s}s'; SELECT pg_advisory_lock({_SCHEMA_LOCK})")
        except psycopg2.errors.LockNotAvailable:
            raise StorageError(
                f"The database {url} is locked by another machine. Try again, or raise services.timeout."
            ) from None
        yield
