"""Try many sources within a few seconds, though some of their services may be silent."""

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
    name: str
    source: Source
    ask: Callable[[Limits], str]
    """Makes the request, and says what came."""

    @property
    def service(self) -> str:
        """The host, or else the provider's name."""
        address = self.source.url or getattr(self.source, "sql", None)
        return urlsplit(address).netloc if address else str(getattr(self.source, "provider", ""))


def run_checks(checks: Sequence[SourceCheck], timeout_s: float) -> list[Outcome]:
    """All services are asked at once. One service's sources take turns, since it may allow one request at a time."""
    by_service = defaultdict(list)
    for check in checks:
        by_service[check.service].append(check)
    timeout_s = min(timeout_s, CHECK_TIMEOUT_S)
    with ThreadPoolExecutor(max(len(by_service), 1)) as pool:
        results = pool.map(lambda own: _check_in_turn(own, timeout_s), by_service.values())
        by_name = {outcome.source: outcome for outcomes in results for outcome in outcomes}
    return [by_name[check.name] for check in checks]


def _check_in_turn(checks: Sequence[SourceCheck], timeout_s: float) -> list[Outcome]:
    outcomes, silent = [], ""
    for check in checks:
        if silent:
            outcomes.append(Outcome(check.name, f"not tried, since its service did not answer for {silent}", True))
            continue
        limits = Limits(timeout_s, time.monotonic() + timeout_s, attempts=1)
        try:
            outcomes.append(Outcome(check.name, check.ask(limits)))
        except (FetchError, NoRows) as error:
            text = str(error)
            if limits.left_s <= 0:
                silent = check.name
                text += f". A check waits {timeout_s:g} s. If the service is only slow, `ramp fetch` may still work"
            outcomes.append(Outcome(check.name, text, is_failure=True))
    return outcomes
