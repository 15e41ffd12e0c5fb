"""Fetch ECMWF's weather runs from Open-Meteo's Single Runs API.

Open-Meteo's other archives stitch several runs together, so training on them would use data from the future.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ramp_pipeline.errors import FetchError
from ramp_pipeline.fetching.client import Client, Limits, Reply, read_secret
from ramp_pipeline.fetching.weather_request import Answer, Cell, Wanted, WeatherRequest
from ramp_pipeline.readers.units import metres_per_second

FREE_ADDRESS = "https://single-runs-api.open-meteo.com"
PAID_ADDRESS = "https://customer-single-runs-api.open-meteo.com"
_GAP_S = 0.11  # 600 calls a minute
ASSUMED_REQUEST_S = 1
"""The seconds per request in estimates. It is a guess, not a measurement."""
# The API's replies have no error codes, so these cases can be told apart only by their wording.
_ABSENT = (b"The requested model run is not available", b"modelRunUnavailable")
_TRANSIENT = (b"timeoutReached",)  # with status 200, alone or after JSON that is cut short
_WAITS_S = {b"Minutely": 60, b"Hourly": math.inf, b"Daily": math.inf}


def fetch(request: WeatherRequest, wanted: Wanted, limits: Limits) -> Iterator[list[Answer]]:
    """Fetch the wanted runs, and yield one answer for each run and cell."""
    key = read_secret(request.key_env) if request.key_env else ""
    client = Client(limits, _GAP_S, secret=key, busy_wait_s=_busy_wait_s, busy_words=_TRANSIENT)
    while unfinished_cells := [cell for cell, times in wanted.items() if times]:
        # Newest first across the cells, so that a daily limit leaves no farm without today's runs.
        cell = max(unfinished_cells, key=lambda cell: wanted[cell][0])
        issue_time = wanted[cell].pop(0)
        rows = _fetch_run(client, request, cell, issue_time)
        yield [Answer(cell, [issue_time], {} if rows is None else {issue_time: rows})]


def count_requests(request: WeatherRequest, wanted: Wanted) -> int:
    """Return how many HTTP requests `fetch` would make: one for each run of each cell."""
    return sum(map(len, wanted.values()))


def _busy_wait_s(reply: Reply) -> float | None:
    """Return the seconds to wait after a rate limit. An hourly or daily limit is not worth waiting for."""
    for limit_name, seconds in _WAITS_S.items():
        if limit_name in reply.body:
            return seconds
    return reply.retry_after_s


def _fetch_run(client: Client, request: WeatherRequest, cell: Cell, issue_time: pd.Timestamp) -> pd.DataFrame | None:
    """Return one run's table for one cell, with speeds in m/s, or None if the service does not have the run."""
    address = request.url or (PAID_ADDRESS if client.secret else FREE_ADDRESS)
    parameters = {
        "latitude": cell[0],
        "longitude": cell[1],
        "run": f"{issue_time:%Y-%m-%dT%H:%M}",
        "models": "ecmwf_ifs",
        "hourly": ",".join(request.variables),
        "forecast_hours": request.last_lead_h + 1,
        "wind_speed_unit": "ms",
        "cell_selection": "nearest",
    }
    headers = {"X-Api-Key": client.secret} if client.secret else {}
    reply = client.request(f"{address.rstrip('/')}/v1/forecast", params=parameters, headers=headers)
    if reply.status in (200, 400) and any(words in reply.body for words in _ABSENT):
        return None
    if reply.status != 200:
        raise FetchError(client.describe(reply))
    try:
        content = reply.json()
        series = content["hourly"]
        units = content["hourly_units"]
        values = {
            name: np.array(series[name], np.float32) * (metres_per_second(units[name]) or 1)
            for name in request.variables
        }
        valid_times = pd.to_datetime(series["time"], utc=True, format="ISO8601").as_unit("us")
        return pd.DataFrame({"issue_time": issue_time, "valid_time": valid_times, **values})
    except (KeyError, TypeError, ValueError):  # the reply does not have the documented shape
        raise FetchError(client.describe(reply)) from None
