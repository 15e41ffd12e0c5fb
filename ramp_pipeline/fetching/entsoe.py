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
_OFFSHORE, _ONSHORE = "B18", "B19"
_GAP_S = 0.2  # over 400 calls a minute bring a ban


class Entsoe:
    def __init__(self, source: PowerSource, limits: Limits) -> None:
        self.source = source
        self._kinds = as_tuple(source.where.get("psrType", (_OFFSHORE, _ONSHORE)))
        self._kinds_received: list[str] = []
        self.secret = read_secret(source.key_env or KEY_VARIABLE)
        self.client = Client(limits, max(_GAP_S, source.pause.total_seconds()), secret=self.secret)

    def reading_keys(self) -> PowerSource:
        """How to read the last download. A zone may have no offshore series, unless `where` asks for it."""
        kinds = self._kinds if _OFFSHORE in self._kinds_received else (_ONSHORE,)
        return self.source.model_copy(update={"column": "quantity", "where": {"psrType": kinds} | self.source.where})

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        self._kinds_received = []
        return bundle(self._documents(start, end, folder), folder)

    def _documents(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Iterator[Path]:
        asked = {
            "securityToken": self.secret,
            "documentType": "A75",
            "processType": "A16",
            "in_Domain": self.source.area,
        }
        asked |= {"periodStart": f"{start:%Y%m%d%H%M}", "periodEnd": f"{end:%Y%m%d%H%M}"}
        for number, kind in enumerate(self._kinds):
            reply = self.client.request(self.source.url or ADDRESS, params=asked | {"psrType": kind})
            if reply.status not in (200, 400) or b"MarketDocument" not in reply.body[:4096]:
                raise FetchError(self.client.describe(reply))
            (path := folder / f"{number}.xml").write_bytes(reply.body)
            try:
                load_table(path, self.source, [])
            except NoRows:
                continue
            self._kinds_received.append(kind)
            yield path
