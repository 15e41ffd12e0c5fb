"""Wind generation from ENTSO-E's transparency platform."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.config.sources import as_tuple
from ramp_pipeline.errors import FetchError, NoRows
from ramp_pipeline.fetching.client import Client, Limits, read_secret
from ramp_pipeline.fetching.web_feed import bundle
from ramp_pipeline.readers.formats import load_table

ADDRESS = "https://web-api.tp.entsoe.eu/api"
KEY_VARIABLE = "ENTSOE_TOKEN"
MAX_SPAN = timedelta(days=28)
"""The service refuses more than a month, and even some whole months."""
# ENTSO-E's codes for the production types, which it calls `psrType`.
_OFFSHORE = "B18"
_ONSHORE = "B19"
_GAP_S = 0.2  # over 400 calls a minute bring a ban


class Entsoe:
    """Downloads a bidding zone's actual wind generation, offshore and onshore unless `where` selects one."""

    def __init__(self, source: PowerSource, limits: Limits) -> None:
        self.source = source
        self._production_types = as_tuple(source.where.get("psrType", (_OFFSHORE, _ONSHORE)))
        self._received_types: list[str] = []
        self.secret = read_secret(source.key_env or KEY_VARIABLE)
        self.client = Client(limits, max(_GAP_S, source.pause.total_seconds()), secret=self.secret)

    def reading_keys(self) -> PowerSource:
        """Return the settings with which to read the last download.

        A zone with no offshore series is read as onshore only, unless the source's `where` asks for offshore.
        """
        production_types = self._production_types if _OFFSHORE in self._received_types else (_ONSHORE,)
        return self.source.model_copy(
            update={"column": "quantity", "where": {"psrType": production_types} | self.source.where}
        )

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        """Save the period as one file in `folder` and return its path, or None if the service has no rows for it."""
        self._received_types = []
        return bundle(self._documents(start, end, folder), folder)

    def _documents(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Iterator[Path]:
        """Request each production type in turn, and yield the path of each XML document that has rows."""
        parameters = {
            "securityToken": self.secret,
            "documentType": "A75",
            "processType": "A16",
            "in_Domain": self.source.area,
            "periodStart": f"{start:%Y%m%d%H%M}",
            "periodEnd": f"{end:%Y%m%d%H%M}",
        }
        for number, production_type in enumerate(self._production_types):
            reply = self.client.request(self.source.url or ADDRESS, params=parameters | {"psrType": production_type})
            if reply.status not in (200, 400) or b"MarketDocument" not in reply.body[:4096]:
                raise FetchError(self.client.describe(reply))
            path = folder / f"{number}.xml"
            path.write_bytes(reply.body)
            try:
                load_table(path, self.source, [])
            except NoRows:
                continue
            self._received_types.append(production_type)
            yield path
