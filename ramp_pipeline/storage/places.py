"""Where tables are kept: a folder, or a bucket of S3-compatible storage."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.files import atomic

_S3_ATTEMPTS = 3


class Folder:
    """A local folder of files. They are named relative to its root, so that a project can move."""

    def __init__(self, root: Path) -> None:
        self._system: fs.FileSystem = fs.LocalFileSystem()
        self._root = root.as_posix()
        self.address = self._root
        """How messages name this place."""

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Wrap each use of the file system. A bucket overrides this to explain a failure to reach it."""
        yield

    def put(self, name: str, content: pa.Buffer) -> None:
        """Create or replace a file atomically."""
        with atomic(Path(self._root, name)) as scratch:
            scratch.write_bytes(content)

    def get(self, name: str) -> pa.Buffer:
        """Return a file's bytes."""
        with self._reaching(), self._system.open_input_file(f"{self._root}/{name}") as file:
            return file.read_buffer()

    def delete(self, name: str) -> None:
        with self._reaching():
            self._system.delete_file(f"{self._root}/{name}")

    def listing(self, folder: str = "") -> dict[str, fs.FileInfo]:
        """Return every Parquet file below `folder`, by its name and in the order of the names."""
        with self._reaching():
            selector = fs.FileSelector(f"{self._root}/{folder}".rstrip("/"), allow_not_found=True, recursive=True)
            files = [file for file in self._system.get_file_info(selector) if file.extension == "parquet"]
        files.sort(key=lambda file: file.path)
        return {file.path.removeprefix(f"{self._root}/"): file for file in files}


class Bucket(Folder):
    """A prefix in a bucket of S3-compatible storage, used like a `Folder`."""

    def __init__(self, services: Services) -> None:
        self._system = _connect(services)
        self._root = str(services.tables).removeprefix("s3://")
        self.address = " at ".join(filter(None, (services.tables, services.s3_endpoint)))
        self._services = services

    def __reduce__(self) -> tuple[type, tuple[Services]]:
        """Send a Dask worker only the settings. It connects with the keys in its own environment."""
        return Bucket, (self._services,)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Raise a `StorageError` if the bucket is out of reach, so that its files are not taken as lost and rebuilt."""
        try:
            yield
        except FileNotFoundError:
            raise
        except OSError as error:
            raise StorageError(
                f"The tables in {self.address} cannot be reached ({error}). Check that the server is up and the "
                "bucket exists, and check [services] in ramp.toml, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            ) from None

    def put(self, name: str, content: pa.Buffer) -> None:
        # Arrow completes even an interrupted upload, so the object is written under another name and then moved.
        scratch = f"{self._root}/.partial-{uuid.uuid4().hex}"
        with self._reaching():
            with self._system.open_output_stream(scratch, compression=None) as file:
                file.write(content)
            self._system.move(scratch, f"{self._root}/{name}")


def open_place(folder: Path, services: Services) -> Folder:
    """Return the bucket that `services` names, or else the local `folder`."""
    return Bucket(services) if services.tables else Folder(folder)


def _connect(services: Services) -> fs.FileSystem:
    """Connect to S3. The keys and the region are always given, or the client would ask a cloud's metadata service."""
    key = os.environ.get("AWS_ACCESS_KEY_ID")
    secret = os.environ.get("AWS_SECRET_ACCESS_KEY")
    if not (key and secret):
        raise StorageError(f"{services.tables} needs credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
    if services.s3_endpoint:
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    region = services.s3_region or os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    return fs.S3FileSystem(
        access_key=key,
        secret_key=secret,
        session_token=os.environ.get("AWS_SESSION_TOKEN"),
        region=region or "us-east-1",
        endpoint_override=services.s3_endpoint,
        connect_timeout=services.timeout_s,
        request_timeout=services.timeout_s,
        retry_strategy=fs.AwsStandardS3RetryStrategy(_S3_ATTEMPTS),
        allow_delayed_open=True,
    )
