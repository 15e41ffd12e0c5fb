"""The settings for using external servers, such as PostgreSQL or S3, instead of the stores under `data/`."""

from datetime import timedelta
from typing import Annotated, Self
from urllib.parse import parse_qs, urlsplit

from pydantic import AfterValidator, Field, model_validator

from ramp_pipeline.config.base import Duration, Section

_POSTGRES = ("postgresql", "postgres", "postgresql+psycopg2")
_WEB = ("http", "https")
_PG_SECRET = "PGPASSWORD"
_S3_SECRET = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"


def _url(schemes: tuple[str, ...], example: str, secret: str) -> AfterValidator:
    """Return a validator for a URL that has one of these schemes and no password.

    Its errors suggest `example`, or the environment variables named in `secret`. They never quote the URL, which may
    hold a password.
    """

    def check(url: str) -> str:
        unusable = ValueError(f'this is not an address that it can use. Write one such as "{example}"')
        try:
            parts = urlsplit(url)
            _ = parts.port  # Reading the port raises ValueError if it is not a valid number.
        except ValueError:
            raise unusable from None
        if parts.password is not None or any("password" in key for key in parse_qs(parts.query)):
            raise ValueError(f"a password does not belong in ramp.toml. Take it out, and set {secret}")
        # PostgreSQL needs a database's name, and takes no host to mean its local socket.
        required_part = parts.path.strip("/") if parts.scheme in _POSTGRES else parts.hostname
        if parts.scheme not in schemes or not required_part:
            raise unusable
        if parts.scheme in _POSTGRES:
            return f"postgresql:{url.partition(':')[2]}"
        return url.rstrip("/")

    return AfterValidator(check)


class Services(Section):
    """The `[services]` table. For each key that is left out, the store under `data/` or the local machine is used."""

    dagster: Annotated[str, _url(_POSTGRES, "postgresql://ramp@db/dagster", _PG_SECRET)] | None = None
    mlflow: (
        Annotated[
            str,
            _url((*_POSTGRES, *_WEB), "postgresql://ramp@db/mlflow", f"{_PG_SECRET} or MLFLOW_TRACKING_PASSWORD"),
        ]
        | None
    ) = None
    """The address of a PostgreSQL database, or of an MLflow tracking server."""
    tables: Annotated[str, _url(("s3",), "s3://bucket/north", _S3_SECRET)] | None = None
    s3_endpoint: Annotated[str, _url(_WEB, "https://storage.example.org", _S3_SECRET)] | None = None
    s3_region: str | None = Field(default=None, min_length=1)
    dask: Annotated[str, _url(("tcp", "tls"), "tcp://scheduler:8786", "Dask's TLS variables")] | None = None
    timeout: Duration = timedelta(seconds=10)
    """How long a server may take to answer."""

    @property
    def timeout_s(self) -> int:
        return round(self.timeout.total_seconds())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dagster and self.dagster == self.mlflow:
            raise ValueError("dagster and mlflow name one database, and their tables would clash. Give each its own")
        if (self.s3_endpoint or self.s3_region) and not self.tables:
            raise ValueError('s3_endpoint and s3_region need a bucket. Add one, such as tables = "s3://bucket/north"')
        if not self.timeout_s:
            raise ValueError('timeout is zero. Use "1s" or more')
        return self
