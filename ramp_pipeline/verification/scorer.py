"""Score forecasters on the same hours."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ramp_pipeline.chain.as_run.causes import loss_changes, main_cause
from ramp_pipeline.chain.as_run.fleet_state import losses_in_hindsight
from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.chain.spool import Spool
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import MAIN_RULE, Config
from ramp_pipeline.history.past import History, Labels, label_target
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.protocol import Forecast
from ramp_pipeline.months import month_of
from ramp_pipeline.quality.spikes import mark_spikes
from ramp_pipeline.ramps.labels import measured_margins
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction, threshold
from ramp_pipeline.ramps.stretches import max_hole
from ramp_pipeline.verification.events import event_terms, find_events
from ramp_pipeline.verification.probabilities import BIN_SUMS, count_bins
from ramp_pipeline.verification.references import DIRECT_SCAN, PERSISTENCE, direct_scan, path_margins, persistence
from ramp_pipeline.verification.scorecard import Scorecard, shown_lead
from ramp_pipeline.verification.tallies import EVENT_SUMS, add_up, ahead, lead_hours, tally

_DAY_KEYS = ["rule", "day", "lead_h", "direction"]
_NO_RECORD = Record()
_Parts = dict[str, list[pd.DataFrame]]


class Scorer:
    """Takes one target's forecasts batch by batch, in order of time.

    Brier skill is taken against the base rate of `base_labels`. `scored` says which of the `issue_times` and leads
    count. The `record` of how the farms are run helps to tell each ramp's cause.
    """

    def __init__(
        self,
        config: Config,
        truth: History,
        target: str,
        issue_times: pd.DatetimeIndex,
        base_labels: Mapping[str, pd.DataFrame],
        scored: np.ndarray | bool = True,
        spool: Spool | None = None,
        record: Record | None = None,
    ) -> None:
        self.config, self.truth, self.target, self.base_labels = config, truth, target, base_labels
        self.measured, self.capacity_mw = truth.measured[target], truth.capacity_mw[target]
        self.labels = label_target(truth, config, target)
        self._issue_times, self._counts, self._keep = issue_times, scored, (spool or Spool(config)).keep
        self._record = record or _NO_RECORD
        self._batches: dict[str, list[Callable[[], _Parts]]] = defaultdict(list)

    def _scored(self) -> np.ndarray:
        """By position of issue and by lead. It is not kept, since a fleet has a scorer for each farm."""
        scored = np.zeros((len(self.truth.times), self.config.n_leads), bool)
        scored[self.truth.positions(self._issue_times)] = self._counts
        return scored

    def add(self, forecaster: str, times: pd.DatetimeIndex, forecast: Forecast) -> None:
        config, rows = self.config, self.truth.positions(times)
        parts: _Parts = defaultdict(list)
        scored, months = self._scored()[rows], month_of(times)
        parts["days"] += tally(config, forecast, times, self.measured, self.labels, self.base_labels, scored)
        parts["series"].append(self._series(times, forecast)[scored[:, shown_lead(config) - 1]])
        excess = path_margins(config, self.truth, times, self.target, forecast.power)
        for rule, sides in forecast.ramps.items():
            for direction, side in sides.items():
                label = np.where(scored, ahead(self.labels[rule][direction], times, config.n_leads), np.nan)
                for month in np.unique(months):
                    keys, own = {"rule": rule, "direction": direction, "month": month}, months == month
                    parts["bins"].append(count_bins(side.probability[own], label[own], lead_hours(config), **keys))
                row, lead = np.nonzero(side.alert & scored)
                # An expected path is smoother than any outcome, but a ramp that comes is at least the threshold.
                margin = excess[rule][direction] if side.excess is None else side.excess
                size = self._size_mw(rule, direction, np.fmax(margin[row, lead], 0), rows[row])
                alerts = pd.DataFrame({"lead": lead + 1, "position": rows[row] + lead + 1, "size": size})
                parts[f"alerts/{rule}/{direction}"].append(alerts)
        self._batches[forecaster].append(self._keep(parts))

    def finish(self) -> Scorecard:
        return Scorecard.join(map(self._card, self._batches))

    def _card(self, forecaster: str) -> Scorecard:
        batches = [batch() for batch in self._batches[forecaster]]
        parts = {
            name: pd.concat([rows for batch in batches for rows in batch[name]], ignore_index=True)
            for name in batches[0]
        }
        events = pd.concat(
            self._events(parts[f"alerts/{rule}/{side}"], rule, side) for rule in self.labels for side in DIRECTIONS
        )
        days = add_up(parts["days"], _DAY_KEYS)
        days[EVENT_SUMS] = add_up(event_terms(events), _DAY_KEYS)[EVENT_SUMS].reindex(days.index, fill_value=0)
        days = days.reset_index().sort_values("day", kind="stable")
        bins = parts["bins"].groupby(["rule", "month", "lead_h", "direction", "bin"], as_index=False)[BIN_SUMS].sum()
        # A forecast belongs to the month of its first interval, so that each month has one model.
        tables = days.assign(month=month_of(days["day"])), bins, events.assign(month=month_of(events["day"]))
        return Scorecard(
            *(each.assign(forecaster=forecaster, target=self.target) for each in (*tables, parts["series"]))
        )

    def _size_mw(self, rule: str, direction: Direction, excess: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        capacity_mw = self.capacity_mw.to_numpy()[rows]
        return capacity_mw * (excess + threshold(self.config.rules[rule], direction, capacity_mw))

    @cached_property
    def _spikes(self) -> pd.Series:
        """A one-step spike of telemetry is no event that a forecast could have missed."""
        return mark_spikes(self.measured, self.config.step, self.config.cleaning)

    def _events(self, alerts: pd.DataFrame, name: str, direction: Direction) -> pd.DataFrame:
        config, rule, times = self.config, self.config.rules[name], self.truth.times
        excess = measured_margins(self.measured, rule, config.step, self.capacity_mw)[direction].to_numpy()
        spiked = self._spikes.rolling(rule.window // config.step + 1, 1).max() > 0
        found = find_events(
            self.labels[name][direction].mask(spiked).to_numpy(),
            self._size_mw(name, direction, excess, slice(None)),
            alerts,
            self._scored(),
            config.verification.tolerance_for(rule) // config.step,
            max_hole(rule, config.step),
        )
        lead_h, width = lead_hours(config), rule.window // config.step
        losses = np.pad(
            losses_in_hindsight(config, self.truth, self._record, self.target), [(0, 0), (width, 0)], "edge"
        )
        causes = main_cause(
            loss_changes(losses, direction, width), threshold(rule, direction, self.capacity_mw.to_numpy())
        )
        return pd.DataFrame(
            {
                "rule": name,
                "day": times[found["position"] - found["lead"]].floor("D"),
                "lead_h": lead_h[found["lead"] - 1],
                "direction": direction,
                "time": times[found["position"]],
                "outcome": found["outcome"],
                "size_mw": found["size"],
                "forecast_size_mw": found["forecast_size"],
                "late_h": found["late_by"] * lead_h[0],
                "cause": pd.array(causes[found["position"]], "str"),
            }
        )

    def _series(self, times: pd.DatetimeIndex, forecast: Forecast) -> pd.DataFrame:
        lead = shown_lead(self.config)
        valid, capacity_mw = times + lead * self.config.step, self.capacity_mw.reindex(times).to_numpy()
        absent = np.full_like(forecast.power, np.nan)
        fractions = {
            "at_issue_mw": self.measured.reindex(times).to_numpy(),
            "measured_mw": self.measured.reindex(valid).to_numpy(),
            "power_mw": forecast.power[:, lead - 1],
            "low_mw": forecast.quantiles.get(0.05, absent)[:, lead - 1],
            "high_mw": forecast.quantiles.get(0.95, absent)[:, lead - 1],
        }
        columns = {name: capacity_mw * values for name, values in fractions.items()}
        columns |= {f"{side}_alert": ramp.alert[:, lead - 1] for side, ramp in forecast.ramps[MAIN_RULE].items()}
        return pd.DataFrame({"month": month_of(times), "time": valid, "capacity_mw": capacity_mw, **columns})


def score_targets(
    chain: Chain,
    history: History,
    issue_times: pd.DatetimeIndex,
    targets: Sequence[str],
    base_labels: Labels,
    name: str | None = None,
    scored: np.ndarray | bool = True,
    with_references: bool = True,
) -> Mapping[str, Scorecard]:
    """Score the chain's forecasts, the direct scan of its power and persistence against `history`.

    The base rate that Brier skill is taken against is that of `base_labels`, the training period's.
    """
    config, spool = chain.config, Spool(chain.config)
    scorers = {
        target: Scorer(config, history, target, issue_times, base_labels[target], scored, spool, chain.record)
        for target in targets
    }
    for seen, times, forecasts in chain.predict(history, issue_times, targets):
        for target, forecast in forecasts.items():
            scorers[target].add(name or config.method, times, forecast)
            if with_references:
                scorers[target].add(DIRECT_SCAN, times, direct_scan(config, seen, times, target, forecast.power))
                scorers[target].add(PERSISTENCE, times, persistence(config, seen, times, target))
    return Lazy(scorers, lambda target: scorers[target].finish())


def score_chain(
    chain: Chain,
    history: History,
    issue_times: pd.DatetimeIndex,
    targets: Sequence[str],
    base_labels: Labels,
    name: str | None = None,
    scored: np.ndarray | bool = True,
    with_references: bool = True,
) -> Scorecard:
    """The cards of `score_targets`, as one."""
    cards = score_targets(chain, history, issue_times, targets, base_labels, name, scored, with_references)
    return Scorecard.join(cards.values())
