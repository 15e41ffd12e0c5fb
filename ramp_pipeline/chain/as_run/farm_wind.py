"""Reduce each of a farm's weather sources to a single series that stands for its wind."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ramp_pipeline.history.hub_wind import hub_speed, mean_of_known
from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import Runs, align_columns, columns_of
from ramp_pipeline.history.steps import step_numbers


@dataclass(frozen=True)
class FarmWind:
    """A farm's forecast wind, with one variable for each weather source.

    That variable is the wind speed at hub height, in m/s. For a source with no wind speed it is the source's first
    variable, such as a vendor's power forecast.
    """

    runs: dict[str, Runs]
    """The runs of that variable, by source."""
    speed_sources: list[str]
    """The sources whose variable is a wind speed."""
    steps: np.ndarray
    """The history's times, as step numbers."""

    @classmethod
    def of(cls, history: History, farm: str) -> "FarmWind":
        """Take the farm's wind from the weather runs in `history`."""
        runs = {}
        speed_sources = []
        for feed in history.feeds.get(farm, ()):
            if not feed.variables:
                continue
            values = hub_speed(feed)
            if values is None:
                first_variable = feed.variables[0]
                values = columns_of(feed, [first_variable])[first_variable]
            else:
                speed_sources.append(feed.source)
            runs[feed.source] = align_columns(feed, history.step, {"wind": values})
        return cls(runs, speed_sources, step_numbers(history.times, history.step))

    @cached_property
    def now(self) -> dict[str, np.ndarray]:
        """Each source's value for each time, from the newest run that had arrived by then, with shape (times,)."""
        return {source: runs.at(self.steps, self.steps)[:, 0] for source, runs in self.runs.items()}

    @property
    def speed_now(self) -> np.ndarray:
        """The wind speed at each time in m/s, averaged over the sources, with shape (times,)."""
        by_source = [self.now[source] for source in self.speed_sources]
        return mean_of_known(np.reshape(by_source, (-1, len(self.steps))))

    @cached_property
    def highest_speed(self) -> float:
        """The highest wind speed in any run, in m/s."""
        return max((self.runs[source].values.max(initial=0) for source in self.speed_sources), default=0)

    def speed_ahead(self, rows: np.ndarray, n_leads: int) -> np.ndarray:
        """Return the forecast speed in m/s, averaged over the sources, with shape (issues, leads).

        `rows` are the rows of the issue times in the history. Only runs that had arrived by then are used.
        """
        issue_steps = self.steps[rows, None]
        valid_steps = issue_steps + np.arange(1, n_leads + 1)
        by_source = [self.runs[source].at(issue_steps, valid_steps)[..., 0] for source in self.speed_sources]
        return mean_of_known(np.array(by_source))
