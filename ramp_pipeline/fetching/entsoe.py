"""Wind generation from ENTSO-E's transparency platform."""

from collections.abc import Iterator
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
_OFFSHORE_AND_ONSHORE = ("B18", "B19")
_GAP_S = 0.2  # over 400 calls a minute bring a ban


class Entsoe:
    def __init__(self, source: PowerSource, limits: Limits) -> None:
        self.source = source.model_copy(
            update={"column": "quantity", "where": {"psrType": _OFFSHORE_AND_ONSHORE} | source.where}
        )
        self.secret = read_secret(source.key_env or KEY_VARIABLE)
        self.client = Client(limits, max(_GAP_S, source.pause.total_seconds()), secret=self.secret)

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        return bundle(self._documents(start, end, folder), folder)

    def _documents(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Iterator[Path]:
        asked = {
            "securityToken": self.secret,
            "documentType": "A75",
            "processType": "A16",
            "in_Domain": self.source.area,
        }
        asked |= {"periodStart": f"{start:%Y%m%d%H%M}", "periodEnd": f"{end:%Y%m%d%H%M}"}
        for number, kind in enumerate(as_tuple(self.source.where["psrType"])):
            reply = self.client.request(self.source.url or ADDRESS, params=asked | {"psrType": kind})
            if reply.status not in (200, 400) or b"MarketDocument" not in reply.body[:4096]:
                raise FetchError(self.client.describe(reply))
            (path := folder / f"{number}.xml").write_bytes(reply.body)
            try:
                load_table(path, self.source, [])
            except NoRows:
                continue
            yield path
