"""Open-Meteo's Single Runs API. Its other archives stitch runs together, and so would leak the future."""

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
"""For estimates. It is not measured."""
# Its replies have no codes, so only their words tell these cases.
_ABSENT = (b"The requested model run is not available", b"modelRunUnavailable")
_TRANSIENT = (b"timeoutReached",)  # with status 200, alone or after JSON that is cut short
_WAITS_S = {b"Minutely": 60, b"Hourly": math.inf, b"Daily": math.inf}


def fetch(request: WeatherRequest, wanted: Wanted, limits: Limits) -> Iterator[list[Answer]]:
    key = read_secret(request.key_env) if request.key_env else ""
    client = Client(limits, _GAP_S, secret=key, busy_wait_s=_busy_wait_s, busy_words=_TRANSIENT)
    # Newest first across the cells, so that a daily limit leaves no farm without today's runs.
    while cell := max((cell for cell in wanted if wanted[cell]), key=lambda cell: wanted[cell][0], default=None):
        issued = wanted[cell].pop(0)
        run = _ask(client, request, cell, issued)
        yield [Answer(cell, [issued], {} if run is None else {issued: run})]


def count_requests(request: WeatherRequest, wanted: Wanted) -> int:
    """Each run of each cell takes one."""
    return sum(map(len, wanted.values()))


def _busy_wait_s(reply: Reply) -> float | None:
    return next((seconds for word, seconds in _WAITS_S.items() if word in reply.body), reply.retry_after_s)


def _ask(client: Client, request: WeatherRequest, cell: Cell, issued: pd.Timestamp) -> pd.DataFrame | None:
    address = request.url or (PAID_ADDRESS if client.secret else FREE_ADDRESS)
    asked = {"latitude": cell[0], "longitude": cell[1], "run": f"{issued:%Y-%m-%dT%H:%M}", "models": "ecmwf_ifs"}
    asked |= {"hourly": ",".join(request.variables), "forecast_hours": request.last_lead_h + 1}
    asked |= {"wind_speed_unit": "ms", "cell_selection": "nearest"}
    headers = {"X-Api-Key": client.secret} if client.secret else {}
    reply = client.request(f"{address.rstrip('/')}/v1/forecast", params=asked, headers=headers)
    if reply.status in (200, 400) and any(words in reply.body for words in _ABSENT):
        return None
    if reply.status != 200:
        raise FetchError(client.describe(reply))
    try:
        series, units = (reply.json()[key] for key in ("hourly", "hourly_units"))
        values = {
            name: np.array(series[name], np.float32) * (metres_per_second(units[name]) or 1)
            for name in request.variables
        }
        valid = pd.to_datetime(series["time"], utc=True, format="ISO8601").as_unit("us")
        return pd.DataFrame({"issue_time": issued, "valid_time": valid, **values})
    except (KeyError, TypeError, ValueError):  # the reply does not have the documented shape
        raise FetchError(client.describe(reply)) from None
