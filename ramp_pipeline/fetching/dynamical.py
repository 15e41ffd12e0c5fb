"""dynamical.org's API, which has the weather models of NOAA, ECMWF and DWD."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.errors import FetchError
from ramp_pipeline.fetching.client import Client, Limits, Reply
from ramp_pipeline.fetching.weather_request import Answer, Cell, Wanted, WeatherRequest

ADDRESS = "https://api.dynamical.org"
_MAX_QUERIES, _MAX_RUNS_A_QUERY, _MAX_VALUES = 10, 10, 100_000
_GAP_S, _BURST = 1 / 3, 30
ASSUMED_REQUEST_S = 5
"""For estimates. It is not measured: a full request has the server read some 360 million stored values."""
# Its only way to tell runs that are not there from a bad request.
_ABSENT = ("No forecast runs match", "is not present in this snapshot")
_TOO_LARGE = ("read-value budget", "response-value budget")
# The budget of stored values that a request may touch is undocumented, and a setting that the server may lower.
_BUDGET_SHARE = 0.8
Query = tuple[Cell, tuple[pd.Timestamp, ...]]


@dataclass(frozen=True)
class _Product:
    name: str
    max_fields: int
    """Runs times variables in one request, for each stored chunk of leads that it touches."""
    chunk_h: int
    """The hours of lead in one stored chunk."""
    lead_step_h: int = 1
    members: int = 1

    def runs_a_request(self, request: WeatherRequest) -> int:
        width, leads = len(request.variables), request.last_lead_h // self.lead_step_h + 1
        by_fields = int(_BUDGET_SHARE * self.max_fields) // (request.last_lead_h // self.chunk_h + 1) // width
        return max(1, min(by_fields, _MAX_VALUES // (width * leads * self.members)))


PRODUCTS = {
    "gfs": _Product("noaa-gfs-forecast", 292, 105),
    "gefs": _Product("noaa-gefs-forecast-35-day", 833, 192, lead_step_h=3, members=31),
    "aifs": _Product("ecmwf-aifs-single-forecast", 127, 361, lead_step_h=6),
    "aifs-ensemble": _Product("ecmwf-aifs-ens-forecast", 141, 361, lead_step_h=6, members=51),
    "ecmwf-ensemble": _Product("ecmwf-ifs-ens-forecast-15-day-0-25-degree", 101, 361, lead_step_h=3, members=51),
    "hrrr": _Product("noaa-hrrr-forecast-48-hour", 115, 49),
    "icon-eu": _Product("dwd-icon-eu-forecast-5-day", 144, 121),
}


def fetch(request: WeatherRequest, wanted: Wanted, limits: Limits) -> Iterator[list[Answer]]:
    """A request that is refused for its size is halved, and the later ones stay that small.

    If a regional model refuses a cell, the other cells are fetched before that is raised.
    """
    client, room = Client(limits, _GAP_S, _BURST), PRODUCTS[request.provider_name].runs_a_request(request)
    split: list[list[Query]] = []
    refused: dict[Cell, str] = {}
    while queries := (split.pop(0) if split else _next_queries(request, wanted, room)):
        reply = _ask(client, request, queries)
        if _is_refused(reply, _TOO_LARGE):
            if (n_runs := sum(len(times) for _, times in queries)) == 1:
                raise FetchError(
                    f"even one run is too large a request, so list fewer `variables`: {client.describe(reply)}"
                )
            room = min(room, n_runs // 2)
            for cell, times in queries:
                wanted[cell][:] = sorted([*wanted[cell], *times], reverse=True)
        elif _is_refused(reply, _ABSENT):
            # One empty range fails the whole request, until it stands alone.
            if halves := _halve(queries, by=lambda query: query[1]):
                split[:0] = halves
            else:
                yield [Answer(*query) for query in queries]
        elif reply.status == 422 and request.provider.region:
            # So does one cell that is off the grid.
            if halves := _halve(queries, by=lambda query: query[0]):
                split[:0] = halves
            else:
                cell = queries[0][0]
                refused[cell] = client.describe(reply)
                wanted[cell].clear()
        else:
            yield _answers(client, request, queries, reply)
    if refused and (region := request.provider.region):
        (north, east), reason = next(iter(refused.items()))
        raise FetchError(
            f"it refuses {len(refused)} position(s), such as {north:g}, {east:g}: {reason}. "
            f"It covers {region.name}, so remove it from any farm that lies outside"
        )


def count_requests(request: WeatherRequest, wanted: Wanted) -> int:
    """How many requests `fetch` makes, if none is refused or has to be repeated."""
    left = {cell: list(times) for cell, times in wanted.items()}
    room, count = PRODUCTS[request.provider_name].runs_a_request(request), 0
    while _next_queries(request, left, room):
        count += 1
    return count


def _is_refused(reply: Reply, reasons: tuple[str, ...]) -> bool:
    return reply.status == 422 and any(words.encode() in reply.body for words in reasons)


def _halve(queries: list[Query], by: Callable[[Query], Hashable]) -> list[list[Query]]:
    """Two requests that share no value of `by`. None, if all the queries have the same value."""
    values = list(dict.fromkeys(map(by, queries)))
    if not (middle := len(values) // 2):
        return []
    return [[query for query in queries if by(query) in half] for half in (values[:middle], values[middle:])]


def _next_queries(request: WeatherRequest, wanted: Wanted, room: int) -> list[Query]:
    """Take a request's worth out of `wanted`. A query is a range, so runs in between count against the limits."""
    queries: list[Query] = []
    every = request.provider.run_every
    for cell, times in wanted.items():
        while times and room and len(queries) < _MAX_QUERIES:
            size = min(room, _MAX_RUNS_A_QUERY)
            taken = tuple(time for time in times[:size] if times[0] - time < size * every)
            room -= (taken[0] - taken[-1]) // every + 1
            queries.append((cell, taken))
            del times[: len(taken)]
    return queries


def _ask(client: Client, request: WeatherRequest, queries: list[Query]) -> Reply:
    margin = request.provider.run_every / 2
    body = [
        {
            "dataProductId": PRODUCTS[request.provider_name].name,
            "location": {"latitude": cell[0], "longitude": cell[1]},
            "variables": list(request.variables),
            "initTimesAfter": f"{times[-1] - margin:%Y-%m-%dT%H:%M:%SZ}",
            "initTimesBefore": f"{times[0] + margin:%Y-%m-%dT%H:%M:%SZ}",
            "maxLeadTimeHours": request.last_lead_h,
        }
        for cell, times in queries
    ]
    return client.request(f"{(request.url or ADDRESS).rstrip('/')}/v1/forecasts", json={"queries": body})


def _answers(client: Client, request: WeatherRequest, queries: list[Query], reply: Reply) -> list[Answer]:
    if reply.status != 200:
        raise FetchError(client.describe(reply))
    try:
        return [
            Answer(cell, times, dict(_run(request, each) for each in result["forecasts"]))
            for (cell, times), result in zip(queries, reply.json()["results"], strict=True)
        ]
    except (KeyError, TypeError, ValueError):  # the reply does not have the documented shape
        raise FetchError(client.describe(reply)) from None


def _run(request: WeatherRequest, forecast: dict[str, Any]) -> tuple[pd.Timestamp, pd.DataFrame]:
    members = {f"_{each['member']}": each["data"] for each in forecast.get("ensembleMembers", ())}
    values = {
        name + suffix: np.array(data[name], np.float32)
        for suffix, data in (members or {"": forecast["data"]}).items()
        for name in request.variables
    }
    issued = pd.to_datetime(forecast["initTime"], utc=True, format="ISO8601").as_unit("us")
    valid = pd.to_datetime(forecast["validTimes"], utc=True, format="ISO8601").as_unit("us")
    return issued, pd.DataFrame({"issue_time": issued, "valid_time": valid, **values})
