"""One figure for a farm's wind from each of its weather sources."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ramp_pipeline.history.hub_wind import hub_speed, mean_of_known
from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import Runs, align_columns, columns_of
from ramp_pipeline.history.steps import step_numbers


@dataclass(frozen=True)
class FarmWind:
    """The speed at hub height, or else the source's first variable, such as a vendor's power."""

    runs: dict[str, Runs]
    speed_sources: list[str]
    steps: np.ndarray
    """The history's times, as step numbers."""

    @classmethod
    def of(cls, history: History, farm: str) -> "FarmWind":
        runs, speed_sources = {}, []
        for feed in (feed for feed in history.feeds.get(farm, ()) if feed.variables):
            if (values := hub_speed(feed)) is None:
                values = columns_of(feed, feed.variables[:1])[feed.variables[0]]
            else:
                speed_sources.append(feed.source)
            runs[feed.source] = align_columns(feed, history.step, {"wind": values})
        return cls(runs, speed_sources, step_numbers(history.times, history.step))

    @cached_property
    def now(self) -> dict[str, np.ndarray]:
        """By source, (times,): from the newest run that had arrived by each time."""
        return {source: runs.at(self.steps, self.steps)[:, 0] for source, runs in self.runs.items()}

    @property
    def speed_now(self) -> np.ndarray:
        """(times,): the sources' mean speed."""
        return mean_of_known(np.reshape([self.now[source] for source in self.speed_sources], (-1, len(self.steps))))

    @cached_property
    def highest_speed(self) -> float:
        return max((self.runs[source].values.max(initial=0) for source in self.speed_sources), default=0)

    def speed_ahead(self, rows: np.ndarray, n_leads: int) -> np.ndarray:
        """(issues, leads): the same, as known at these rows."""
        issue = self.steps[rows, None]
        valid = issue + np.arange(1, n_leads + 1)
        return mean_of_known(np.array([self.runs[source].at(issue, valid)[..., 0] for source in self.speed_sources]))
