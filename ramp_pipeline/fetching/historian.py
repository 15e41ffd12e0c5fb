"""Power or outages from a database, such as a SCADA historian."""

import math
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ramp_pipeline.config.table_source import TableSource
from ramp_pipeline.deadlines import within
from ramp_pipeline.errors import FetchError
from ramp_pipeline.fetching.client import Limits, read_secret
from ramp_pipeline.storage.postgres import driver_url, is_postgres

MAX_ROWS = 5_000_000


class Historian:
    """Runs a source's SQL query for one period at a time, through SQLAlchemy."""

    def __init__(self, source: TableSource, limits: Limits) -> None:
        self.source = source
        self.limits = limits
        self.secret = read_secret(source.key_env) if source.key_env else ""

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        """Save the period's rows as a Parquet file in `folder` and return its path, or None if there are none."""
        from sqlalchemy.exc import SQLAlchemyError

        timeout_s = self.limits.next_timeout_s()
        path = folder / "rows.parquet"
        try:
            rows = within(timeout_s, lambda: self._query(start, end, math.ceil(timeout_s)))
            if len(rows) > MAX_ROWS:
                raise FetchError(f"the query gives over {MAX_ROWS:,} rows. Lower `span`")
            rows.to_parquet(path, index=False)
        except TimeoutError:
            raise FetchError(f"the database did not answer within {timeout_s:.0f} s") from None
        except ImportError as error:
            raise FetchError(f"the database needs the driver {error.name}. Install it with pip") from None
        except (SQLAlchemyError, pa.ArrowException, ValueError) as error:
            driver_error = getattr(error, "orig", error)
            first_line = str(driver_error).strip().splitlines()[0]
            raise FetchError(f"the query failed: {first_line}") from None
        return path if len(rows) else None

    def _query(self, start: pd.Timestamp, end: pd.Timestamp, timeout_s: int) -> pd.DataFrame:
        """Run the query and return its rows. Nothing is committed.

        `:start` and `:end` are bound as local times in the source's time zone, with no offset.
        """
        from sqlalchemy import DateTime, NullPool, bindparam, create_engine, make_url, text

        address = str(self.source.sql)
        zone = self.source.timezone
        connect_args = {}
        if is_postgres(address) and make_url(address).drivername in ("postgresql", "postgresql+psycopg2"):
            address = driver_url(address, timeout_s)
            connect_args["options"] = (
                f"-c timezone={zone} -c statement_timeout={timeout_s}s -c default_transaction_read_only=on"
            )
        url = make_url(address).set(password=self.secret or None)

        query = text(str(self.source.query))
        for name, time in (("start", start), ("end", end)):
            if name in self.source.period_ends:
                local_time = time.tz_convert(zone).tz_localize(None).to_pydatetime()
                query = query.bindparams(bindparam(name, local_time, DateTime))

        with create_engine(url, poolclass=NullPool, connect_args=connect_args).connect() as database:
            result = database.execute(query)
            records = result.fetchmany(MAX_ROWS + 1)
            rows = pd.DataFrame.from_records(records, columns=list(result.keys()), coerce_float=True)

        # pandas leaves times as Python objects if their offsets differ, as they do over a clock change.
        for column, cells in rows.select_dtypes(object, "str").items():
            if len(cells) and getattr(cells.iloc[0], "tzinfo", None):
                rows[column] = pd.to_datetime(cells, utc=True)
        return rows
