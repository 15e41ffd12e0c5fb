"""What is requested from a weather provider, and what a provider's client returns."""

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
"""The latitude and longitude of a point of the provider's grid, in degrees."""


@dataclass(frozen=True)
class WeatherRequest:
    """What a weather source needs from a provider: which variables, and up to which lead in hours.

    It holds no position and no time, so many farms can have an equal request. Such farms are fetched together, and
    those in the same grid cell also share their files.
    """

    provider_name: str
    variables: tuple[str, ...]
    last_lead_h: int
    delay: timedelta
    url: str | None = None
    key_env: str | None = None

    @classmethod
    def of(cls, source: WeatherSource, horizon: timedelta) -> "WeatherRequest":
        """Return the request for a source, with leads long enough to cover the project's `horizon`."""
        name = str(source.provider)
        provider = PROVIDERS[name]
        variables = source.variables or provider.variables
        last_lead_h = provider.last_lead_h(source.delay, horizon)
        return cls(name, variables, last_lead_h, source.delay, source.url, source.key_env)

    @property
    def provider(self) -> Provider:
        return PROVIDERS[self.provider_name]

    @property
    def first_run(self) -> pd.Timestamp:
        """The issue time of the earliest run in the provider's archive that has all the variables."""
        return pd.Timestamp(self.provider.first_run(self.variables))

    def cells(self, source: WeatherSource) -> list[Cell]:
        """Return the distinct grid cells nearest to the source's points, or else to its farm's position."""
        size = self.provider.cell_degrees

        def on_grid(degrees: float) -> float:
            return round(round(degrees / size) * size, 3)

        cells = []
        for latitude, longitude in source.points or [(source.latitude or 0, source.longitude or 0)]:
            signed_longitude = (longitude + 180) % 360 - 180
            cells.append((on_grid(latitude), on_grid(signed_longitude)))
        return list(dict.fromkeys(cells))

    def folder(self, data: Path, cell: Cell) -> DownloadFolder:
        """Return the download folder for one cell. `data` is the project's `data/` folder."""
        contents = f"{self.last_lead_h}h-{fingerprint(sorted(self.variables))[:8]}"
        return DownloadFolder(data, f"{self.provider_name}/{place_name(*cell)}-{contents}")

    def due(self, since: pd.Timestamp, until: pd.Timestamp) -> pd.DatetimeIndex:
        """The issue times of the runs from `since` that should have arrived by `until`."""
        first = max(since, self.first_run).ceil(self.provider.run_every)
        return pd.date_range(first, until - self.delay, freq=self.provider.run_every, unit="us")

    def is_whole(self, run: pd.DataFrame) -> bool:
        """Return whether a run reaches the last lead with no value missing.

        Lead 0 is not checked, because some variables have no value there.
        """
        leads_h = (run["valid_time"] - run["issue_time"]) / timedelta(hours=1)
        return bool(leads_h.max() >= self.last_lead_h and run[leads_h > 0].notna().all(axis=None))


@dataclass(frozen=True)
class Answer:
    """A provider's answer about some runs in one cell.

    `asked` has the issue times that were requested. The provider does not have those that are absent from `runs`.
    """

    cell: Cell
    asked: Sequence[pd.Timestamp]
    runs: Mapping[pd.Timestamp, pd.DataFrame] = field(default_factory=dict)
    """A table for each issue time, with the columns `issue_time`, `valid_time` and one for each variable."""


Wanted = dict[Cell, list[pd.Timestamp]]
"""The issue times still to fetch for each cell, newest first.

A client removes times from these lists as it requests them. Its caller may remove others between answers.
"""


@dataclass(frozen=True)
class Service:
    """The functions that talk to one weather API, and the seconds that an HTTP request to it is assumed to take."""

    fetch: Callable[[WeatherRequest, Wanted, Limits], Iterator[list[Answer]]]
    """Fetches the wanted runs, and yields the answers to one HTTP request at a time."""
    count_requests: Callable[[WeatherRequest, Wanted], int]
    assumed_request_s: float
