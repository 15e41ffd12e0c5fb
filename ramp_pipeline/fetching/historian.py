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
    def __init__(self, source: TableSource, limits: Limits) -> None:
        self.source, self.limits = source, limits
        self.secret = read_secret(source.key_env) if source.key_env else ""

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        from sqlalchemy.exc import SQLAlchemyError

        timeout_s = self.limits.next_timeout_s()
        try:
            rows = within(timeout_s, lambda: self._query(start, end, math.ceil(timeout_s)))
            if len(rows) > MAX_ROWS:
                raise FetchError(f"the query gives over {MAX_ROWS:,} rows. Lower `span`")
            rows.to_parquet(path := folder / "rows.parquet", index=False)
        except TimeoutError:
            raise FetchError(f"the database did not answer within {timeout_s:.0f} s") from None
        except ImportError as error:
            raise FetchError(f"the database needs the driver {error.name}. Install it with pip") from None
        except (SQLAlchemyError, pa.ArrowException, ValueError) as error:
            raise FetchError(
                f"the query failed: {str(getattr(error, 'orig', error)).strip().splitlines()[0]}"
            ) from None
        return path if len(rows) else None

    def _query(self, start: pd.Timestamp, end: pd.Timestamp, timeout_s: int) -> pd.DataFrame:
        """The times are bound with no offset, in the source's zone. Nothing is committed."""
        from sqlalchemy import DateTime, NullPool, bindparam, create_engine, make_url, text

        address, zone, options = str(self.source.sql), self.source.timezone, {}
        if is_postgres(address) and make_url(address).drivername in ("postgresql", "postgresql+psycopg2"):
            address = driver_url(address, timeout_s)
            options = {
                "options": f"-c timezone={zone} -c statement_timeout={timeout_s}s -c default_transaction_read_only=on"
            }
        url = make_url(address).set(password=self.secret or None)
        bounds = (
            bindparam(name, time.tz_convert(zone).tz_localize(None).to_pydatetime(), DateTime)
            for name, time in (("start", start), ("end", end))
            if name in self.source.period_ends
        )
        with create_engine(url, poolclass=NullPool, connect_args=options).connect() as database:
            result = database.execute(text(str(self.source.query)).bindparams(*bounds))
            rows = pd.DataFrame.from_records(
                result.fetchmany(MAX_ROWS + 1), columns=list(result.keys()), coerce_float=True
            )
        # Times whose offsets differ, as over a clock change, come as objects.
        zoned = [
            name
            for name, cells in rows.select_dtypes(object, "str").items()
            if len(cells) and getattr(cells.iloc[0], "tzinfo", None)
        ]
        return rows.assign(**{name: pd.to_datetime(rows[name], utc=True) for name in zoned})
