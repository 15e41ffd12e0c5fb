"""Test many fetched sources within a few seconds, even if some of their services do not answer."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from urllib.parse import urlsplit

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import FetchError, NoRows
from ramp_pipeline.fetching.client import Limits
from ramp_pipeline.fetching.outcome import Outcome

CHECK_TIMEOUT_S = 5.0


@dataclass(frozen=True)
class SourceCheck:
    """A trial request to one source."""

    name: str
    source: Source
    ask: Callable[[Limits], str]
    """Makes the request within the given limits, and returns a description of the answer."""

    @property
    def service(self) -> str:
        """The host that the source asks, or else its provider's name."""
        address = self.source.url or getattr(self.source, "sql", None)
        return urlsplit(address).netloc if address else str(getattr(self.source, "provider", ""))


def run_checks(checks: Sequence[SourceCheck], timeout_s: float) -> list[Outcome]:
    """Run the checks, and return their outcomes in the same order.

    All services are asked at once. The sources of one service take turns, since it may allow one request at a time.
    """
    by_service = defaultdict(list)
    for check in checks:
        by_service[check.service].append(check)
    timeout_s = min(timeout_s, CHECK_TIMEOUT_S)
    with ThreadPoolExecutor(max(len(by_service), 1)) as pool:
        results = pool.map(lambda group: _check_in_turn(group, timeout_s), by_service.values())
        by_name = {outcome.source: outcome for outcomes in results for outcome in outcomes}
    return [by_name[check.name] for check in checks]


def _check_in_turn(checks: Sequence[SourceCheck], timeout_s: float) -> list[Outcome]:
    """Run one service's checks one after another. Once one has timed out, the rest are not tried."""
    outcomes = []
    timed_out_source = ""
    for check in checks:
        if timed_out_source:
            text = f"not tried, since its service did not answer for {timed_out_source}"
            outcomes.append(Outcome(check.name, text, is_failure=True))
            continue
        limits = Limits(timeout_s, time.monotonic() + timeout_s, attempts=1)
        try:
            outcomes.append(Outcome(check.name, check.ask(limits)))
        except (FetchError, NoRows) as error:
            text = str(error)
            if limits.left_s <= 0:
                timed_out_source = check.name
                text += f". A check waits {timeout_s:g} s. If the service is only slow, `ramp fetch` may still work"
            outcomes.append(Outcome(check.name, text, is_failure=True))
    return outcomes
