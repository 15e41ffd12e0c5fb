"""All that the scores are worked out from."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.verification.tallies import KEYS, pool

PARTS = ("days", "bins", "events", "series")


@dataclass(frozen=True)
class Scorecard:
    """Each table has a `forecaster`, a `target` and the `month` of issue."""

    days: pd.DataFrame
    """Tallies by rule, day of issue, lead and direction."""
    bins: pd.DataFrame
    """Counts by rule, lead, direction and bin of probability."""
    events: pd.DataFrame
    """Every hit, miss and false alarm, by rule, lead and direction."""
    series: pd.DataFrame
    """The forecasts at the `shown_lead`, in MW, beside the measurements."""

    @classmethod
    def join(cls, cards: Iterable["Scorecard"]) -> "Scorecard":
        cards = list(cards)
        return cls(*(pd.concat([getattr(card, part) for card in cards], ignore_index=True) for part in PARTS))

    def where(self, column: str, values: Iterable[object]) -> "Scorecard":
        """The rows with one of these values. A table without the column stays whole."""
        wanted, tables = list(values), (getattr(self, part) for part in PARTS)
        return Scorecard(*(table[table[column].isin(wanted)] if column in table else table for table in tables))

    @cached_property
    def tallies(self) -> pd.DataFrame:
        """Sums and scores by month."""
        return pool(self.days, KEYS)


def shown_lead(config: Config) -> int:
    """In steps: the rule's window, which is the shortest lead at which a whole ramp is still to come."""
    return min(config.ramp.window // config.step, config.n_leads)
