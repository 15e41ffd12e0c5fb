"""The scorecard: the counts, sums and events from which every score is computed."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.verification.tallies import KEYS, pool

PARTS = ("days", "bins", "events", "series")


@dataclass(frozen=True)
class Scorecard:
    """The results of comparing forecasts with measurements, in a form that can be joined, filtered and stored.

    Each table has the columns `forecaster`, `target` and `month`, which is the month of issue.
    """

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
        """Concatenate several scorecards into one."""
        cards = list(cards)
        return cls(*(pd.concat([getattr(card, part) for card in cards], ignore_index=True) for part in PARTS))

    def where(self, column: str, values: Iterable[object]) -> "Scorecard":
        """Keep the rows in which `column` has one of these values. A table without that column is kept whole."""
        wanted = list(values)
        tables = [getattr(self, part) for part in PARTS]
        return Scorecard(*(table[table[column].isin(wanted)] if column in table else table for table in tables))

    @cached_property
    def tallies(self) -> pd.DataFrame:
        """The sums and the scores for each forecaster, target, rule, month, lead and direction."""
        return pool(self.days, KEYS)


def shown_lead(config: Config) -> int:
    """Return the lead, in steps, whose forecasts the charts show.

    It is the main rule's window, which is the shortest lead at which a whole ramp is still to come.
    """
    return min(config.ramp.window // config.step, config.n_leads)
