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
    """Files are named relative to the root, so that a project can move."""

    def __init__(self, root: Path) -> None:
        self._system: fs.FileSystem = fs.LocalFileSystem()
        self._root = self.address = root.as_posix()

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        yield

    def put(self, name: str, content: pa.Buffer) -> None:
        with atomic(Path(self._root, name)) as scratch:
            scratch.write_bytes(content)

    def get(self, name: str) -> pa.Buffer:
        with self._reaching(), self._system.open_input_file(f"{self._root}/{name}") as file:
            return file.read_buffer()

    def delete(self, name: str) -> None:
        with self._reaching():
            self._system.delete_file(f"{self._root}/{name}")

    def listing(self, folder: str = "") -> dict[str, fs.FileInfo]:
        """Every Parquet file below `folder`, in order."""
        with self._reaching():
            below = fs.FileSelector(f"{self._root}/{folder}".rstrip("/"), allow_not_found=True, recursive=True)
            found = [file for file in self._system.get_file_info(below) if file.extension == "parquet"]
        return {file.path.removeprefix(f"{self._root}/"): file for file in sorted(found, key=lambda file: file.path)}


class Bucket(Folder):
    """Arrow completes an upload that is interrupted, so an object is written under another name, and then moved."""

    def __init__(self, services: Services) -> None:
        self._system, self._root = _connect(services), str(services.tables).removeprefix("s3://")
        self.address = " at ".join(filter(None, (services.tables, services.s3_endpoint)))
        self._services = services

    def __reduce__(self) -> tuple[type, tuple[Services]]:
        """A worker connects with the keys in its own environment, so none is sent."""
        return Bucket, (self._services,)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Tell storage that is out of reach from a file that is lost, which would be rebuilt."""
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
        scratch = f"{self._root}/.partial-{uuid.uuid4().hex}"
        with self._reaching():
            with self._system.open_output_stream(scratch, compression=None) as file:
                file.write(content)
            self._system.move(scratch, f"{self._root}/{name}")


def open_place(folder: Path, services: Services) -> Folder:
    return Bucket(services) if services.tables else Folder(folder)


def _connect(services: Services) -> fs.FileSystem:
    """The keys and the region are always given, because without them the client asks a cloud's metadata service."""
    key, secret = os.environ.get("AWS_ACCESS_KEY_ID"), os.environ.get("AWS_SECRET_ACCESS_KEY")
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
