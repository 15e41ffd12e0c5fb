"""What a weather source asks a provider for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.config.weather_providers import PROVIDERS, Provider
from ramp_pipeline.fetching.client import Limits
from ramp_pipeline.fetching.download_folder import DownloadFolder
from ramp_pipeline.readers.nwp.points import place_name
from ramp_pipeline.storage.files import fingerprint

Cell = tuple[float, float]
"""A latitude and a longitude."""


@dataclass(frozen=True)
class WeatherRequest:
    """Sources with the same request share their requests, and in one cell their files too."""

    provider_name: str
    variables: tuple[str, ...]
    last_lead_h: int
    delay: timedelta
    url: str | None = None
    key_env: str | None = None

    @classmethod
    def of(cls, source: WeatherSource, horizon: timedelta) -> "WeatherRequest":
        provider = PROVIDERS[name := str(source.provider)]
        last_lead_h = provider.last_lead_h(source.delay, horizon)
        return cls(name, source.variables or provider.variables, last_lead_h, source.delay, source.url, source.key_env)

    @property
    def provider(self) -> Provider:
        return PROVIDERS[self.provider_name]

    @property
    def first_run(self) -> pd.Timestamp:
        return pd.Timestamp(self.provider.first_run(self.variables))

    def cells(self, source: WeatherSource) -> list[Cell]:
        size = self.provider.cell_degrees
        points = source.points or [(source.latitude or 0, source.longitude or 0)]
        signed = ((north, (east + 180) % 360 - 180) for north, east in points)
        return list(
            dict.fromkeys(
                (round(round(north / size) * size, 3), round(round(east / size) * size, 3)) for north, east in signed
            )
        )

    def folder(self, data: Path, cell: Cell) -> DownloadFolder:
        asked = f"{self.last_lead_h}h-{fingerprint(sorted(self.variables))[:8]}"
        return DownloadFolder(data, f"{self.provider_name}/{place_name(*cell)}-{asked}")

    def due(self, since: pd.Timestamp, until: pd.Timestamp) -> pd.DatetimeIndex:
        """The issue times of the runs from `since` that should have arrived by `until`."""
        first = max(since, self.first_run).ceil(self.provider.run_every)
        return pd.date_range(first, until - self.delay, freq=self.provider.run_every, unit="us")

    def is_whole(self, run: pd.DataFrame) -> bool:
        """Some variables have no value at lead 0."""
        leads_h = (run["valid_time"] - run["issue_time"]) / timedelta(hours=1)
        return bool(leads_h.max() >= self.last_lead_h and run[leads_h > 0].notna().all(axis=None))


@dataclass(frozen=True)
class Answer:
    """What the provider said of some runs in one cell. One that was asked for and is not in `runs` is not there."""

    cell: Cell
    asked: Sequence[pd.Timestamp]
    runs: Mapping[pd.Timestamp, pd.DataFrame] = field(default_factory=dict)
    """Each has `issue_time`, `valid_time` and the variables."""


Wanted = dict[Cell, list[pd.Timestamp]]
"""Issue times, newest first. The caller may take some out between answers."""


@dataclass(frozen=True)
class Service:
    """The client of one API."""

    fetch: Callable[[WeatherRequest, Wanted, Limits], Iterator[list[Answer]]]
    """Gives the answers of one request at a time."""
    count_requests: Callable[[WeatherRequest, Wanted], int]
    assumed_request_s: float
