"""Estimate how many requests, and how long, the first fetch of a drafted project's weather will take."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import timedelta

import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.fetching.weather_request import WeatherRequest
from ramp_pipeline.fetching.weather_runs import SERVICES, first_needed


def describe_first_fetch(
    sources: Sequence[tuple[WeatherSource, pd.Timestamp]], horizon: timedelta, now: pd.Timestamp
) -> str:
    """Return a few sentences for the user that give the number of requests and the minutes that they will take.

    `sources` pairs each weather source with the time of its farm's first measurement, which is how far back to fetch.
    """
    sources_by_request = defaultdict(list)
    for source, first_measurement in sources:
        sources_by_request[WeatherRequest.of(source, horizon)].append((source, first_measurement.floor("D")))

    counts: Counter[str] = Counter()
    for request, its_sources in sources_by_request.items():
        first_by_cell = first_needed(request, its_sources)
        runs_by_cell = {cell: list(request.due(first, now)[::-1]) for cell, first in first_by_cell.items()}
        counts[request.provider_name] += SERVICES[request.provider_name].count_requests(request, runs_by_cell)

    seconds = sum(count * SERVICES[name].assumed_request_s for name, count in counts.items())
    by_provider = ", ".join(f"{name} {count:,}" for name, count in counts.items())
    return (
        f"The first fetch will make {counts.total():,} request(s) for weather ({by_provider}). "
        f"That is about {math.ceil(seconds / 60):,} minute(s), if a request takes "
        f"{seconds / max(counts.total(), 1):.0f} s. It can be stopped, and resumes where it was."
    )
