"""Fetch weather runs from dynamical.org's API, which serves the models of NOAA, ECMWF and DWD.

One HTTP request carries a batch of queries, and each query asks for a range of runs in one grid cell.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.errors import FetchError
from ramp_pipeline.fetching.client import Client, Limits, Reply
from ramp_pipeline.fetching.weather_request import Answer, Cell, Wanted, WeatherRequest

ADDRESS = "https://api.dynamical.org"
_MAX_QUERIES_PER_BATCH = 10
_MAX_RUNS_PER_QUERY = 10
_MAX_VALUES_PER_BATCH = 100_000
_GAP_S = 1 / 3
_BURST = 30
ASSUMED_REQUEST_S = 5
"""The seconds per request in estimates. It is a guess: a full request has the server read some 360 million values."""
# The API answers 422 to every refusal, so only these phrases tell missing runs from a request that is too large.
_ABSENT = ("No forecast runs match", "is not present in this snapshot")
_TOO_LARGE = ("read-value budget", "response-value budget")
# The budget of stored values that a request may touch is undocumented, and a setting that the server may lower.
_BUDGET_SHARE = 0.8
Query = tuple[Cell, tuple[pd.Timestamp, ...]]
"""A cell, and the issue times to fetch there, newest first."""


@dataclass(frozen=True)
class _Product:
    """A weather model's name in the API, and the facts that limit how much of it one request can carry."""

    name: str
    max_fields: int
    """The limit for one request on the number of runs, times variables, times stored chunks of leads."""
    chunk_h: int
    """The hours of lead in one stored chunk."""
    lead_step_h: int = 1
    members: int = 1

    def max_runs_per_batch(self, request: WeatherRequest) -> int:
        """Return how many runs fit within both the server's limit on reading and its limit on a reply's size."""
        n_variables = len(request.variables)
        n_leads = request.last_lead_h // self.lead_step_h + 1
        n_chunks = request.last_lead_h // self.chunk_h + 1
        within_read_limit = int(_BUDGET_SHARE * self.max_fields) // n_chunks // n_variables
        within_reply_limit = _MAX_VALUES_PER_BATCH // (n_variables * n_leads * self.members)
        return max(1, min(within_read_limit, within_reply_limit))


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
    """Fetch the wanted runs, and yield the answers to one batch at a time.

    A batch that is refused for its size is halved, and later batches stay that small. If a regional model refuses a
    cell, the other cells are fetched first, and FetchError is raised at the end.
    """
    client = Client(limits, _GAP_S, _BURST)
    max_runs = PRODUCTS[request.provider_name].max_runs_per_batch(request)
    batches_to_retry: list[list[Query]] = []
    refused_cells: dict[Cell, str] = {}
    while batches_to_retry or any(wanted.values()):
        queries = batches_to_retry.pop(0) if batches_to_retry else _take_batch(request, wanted, max_runs)
        reply = _send_batch(client, request, queries)
        if _is_refused(reply, _TOO_LARGE):
            n_runs = sum(len(times) for _, times in queries)
            if n_runs == 1:
                raise FetchError(
                    f"even one run is too large a request, so list fewer `variables`: {client.describe(reply)}"
                )
            max_runs = min(max_runs, n_runs // 2)
            for cell, times in queries:
                wanted[cell][:] = sorted([*wanted[cell], *times], reverse=True)
        elif _is_refused(reply, _ABSENT):
            # One range with no runs fails the whole batch, so halve the batch until that range stands alone.
            if halves := _halve(queries, by=lambda query: query[1]):
                batches_to_retry[:0] = halves
            else:
                yield [Answer(cell, times) for cell, times in queries]
        elif reply.status == 422 and request.provider.region:
            # One cell outside the model's grid also fails the whole batch, so halve the batch by cell.
            if halves := _halve(queries, by=lambda query: query[0]):
                batches_to_retry[:0] = halves
            else:
                cell, _ = queries[0]
                refused_cells[cell] = client.describe(reply)
                wanted[cell].clear()
        else:
            yield _parse_reply(client, request, queries, reply)

    region = request.provider.region
    if refused_cells and region:
        (latitude, longitude), reason = next(iter(refused_cells.items()))
        raise FetchError(
            f"it refuses {len(refused_cells)} position(s), such as {latitude:g}, {longitude:g}: {reason}. "
            f"It covers {region.name}, so remove it from any farm that lies outside"
        )


def count_requests(request: WeatherRequest, wanted: Wanted) -> int:
    """Return how many HTTP requests `fetch` would make, if none were refused or repeated."""
    remaining = {cell: list(times) for cell, times in wanted.items()}
    max_runs = PRODUCTS[request.provider_name].max_runs_per_batch(request)
    count = 0
    while _take_batch(request, remaining, max_runs):
        count += 1
    return count


def _is_refused(reply: Reply, reasons: tuple[str, ...]) -> bool:
    return reply.status == 422 and any(words.encode() in reply.body for words in reasons)


def _halve(queries: list[Query], by: Callable[[Query], Hashable]) -> list[list[Query]]:
    """Split a batch into two that share no value of `by`. Returns no batches if all queries have the same value."""
    values = list(dict.fromkeys(map(by, queries)))
    if len(values) < 2:
        return []
    first_values = values[: len(values) // 2]
    first_half = [query for query in queries if by(query) in first_values]
    second_half = [query for query in queries if by(query) not in first_values]
    return [first_half, second_half]


def _take_batch(request: WeatherRequest, wanted: Wanted, max_runs: int) -> list[Query]:
    """Remove up to `max_runs` runs from `wanted`, and return them as the queries of one batch."""
    queries: list[Query] = []
    run_every = request.provider.run_every
    runs_left = max_runs
    for cell, times in wanted.items():
        while times and runs_left and len(queries) < _MAX_QUERIES_PER_BATCH:
            size = min(runs_left, _MAX_RUNS_PER_QUERY)
            taken = tuple(time for time in times[:size] if times[0] - time < size * run_every)
            # A query is a range, so unwanted runs between the wanted ones count against the limit too.
            runs_left -= (taken[0] - taken[-1]) // run_every + 1
            queries.append((cell, taken))
            del times[: len(taken)]
    return queries


def _send_batch(client: Client, request: WeatherRequest, queries: list[Query]) -> Reply:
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


def _parse_reply(client: Client, request: WeatherRequest, queries: list[Query], reply: Reply) -> list[Answer]:
    if reply.status != 200:
        raise FetchError(client.describe(reply))
    try:
        return [
            Answer(cell, times, dict(_parse_run(request, forecast) for forecast in result["forecasts"]))
            for (cell, times), result in zip(queries, reply.json()["results"], strict=True)
        ]
    except (KeyError, TypeError, ValueError):  # the reply does not have the documented shape
        raise FetchError(client.describe(reply)) from None


def _parse_run(request: WeatherRequest, forecast: dict[str, Any]) -> tuple[pd.Timestamp, pd.DataFrame]:
    """Return one run's issue time and table. An ensemble has a column `VARIABLE_MEMBER` for each member."""
    data_by_suffix = {f"_{member['member']}": member["data"] for member in forecast.get("ensembleMembers", ())}
    if not data_by_suffix:
        data_by_suffix = {"": forecast["data"]}
    columns = {}
    for suffix, data in data_by_suffix.items():
        for name in request.variables:
            columns[name + suffix] = np.array(data[name], np.float32)
    issue_time = pd.to_datetime(forecast["initTime"], utc=True, format="ISO8601").as_unit("us")
    valid_times = pd.to_datetime(forecast["validTimes"], utc=True, format="ISO8601").as_unit("us")
    return issue_time, pd.DataFrame({"issue_time": issue_time, "valid_time": valid_times, **columns})
