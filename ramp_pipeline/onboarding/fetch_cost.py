"""What the first fetch of a drafted project's weather will cost."""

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
    """The requests and the minutes. Each source comes with the time of its farm's first measurement."""
    by_request = defaultdict(list)
    for source, first_measurement in sources:
        by_request[WeatherRequest.of(source, horizon)].append((source, first_measurement.floor("D")))

    requests: Counter[str] = Counter()
    for request, own in by_request.items():
        wanted = {cell: list(request.due(first, now)[::-1]) for cell, first in first_needed(request, own).items()}
        requests[request.provider_name] += SERVICES[request.provider_name].count_requests(request, wanted)

    seconds = sum(count * SERVICES[name].assumed_request_s for name, count in requests.items())
    shares = ", ".join(f"{name} {count:,}" for name, count in requests.items())
    return (
        f"The first fetch will make {requests.total():,} request(s) for weather ({shares}). "
        f"That is about {math.ceil(seconds / 60):,} minute(s), if a request takes "
        f"{seconds / max(requests.total(), 1):.0f} s. It can be stopped, and resumes where it was."
    )
