"""Compare forecasts with measurements, and collect the results in a `Scorecard`."""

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
from ramp_pipeline.config import MAIN_RULE, Config, RampRule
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
"""The tables from one batch, under the keys `days`, `bins`, `series` and `alerts/RULE/DIRECTION`."""


class Scorer:
    """Scores one target's forecasts from any number of forecasters, on the same issue times.

    Call `add` with each batch of each forecaster, in order of time, and then call `finish`.

    `truth` holds the measurements. Brier skill is measured against the base rate of `base_labels`. `scored` is a mask
    with shape (issues, leads) of the forecasts that count. `spool` holds the batches' results until `finish`. The
    `record` of how the farms are run helps to tell each ramp's cause.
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
        self.config = config
        self.truth = truth
        self.target = target
        self.base_labels = base_labels
        self.measured = truth.measured[target]
        self.capacity_mw = truth.capacity_mw[target]
        self.labels = label_target(truth, config, target)
        self._issue_times = issue_times
        self._scored = scored
        self._spool = spool or Spool(config)
        self._record = record or _NO_RECORD
        self._batch_loaders: dict[str, list[Callable[[], _Parts]]] = defaultdict(list)

    def add(self, forecaster: str, times: pd.DatetimeIndex, forecast: Forecast) -> None:
        """Compare one batch of forecasts, issued at `times`, with the measurements."""
        config = self.config
        rows = self.truth.positions(times)
        scored = self._scored_on_grid()[rows]
        parts: _Parts = defaultdict(list)
        parts["days"] += tally(config, forecast, times, self.measured, self.labels, self.base_labels, scored)
        parts["series"].append(self._series(times, forecast)[scored[:, shown_lead(config) - 1]])

        months = month_of(times)
        expected_margins = path_margins(config, self.truth, times, self.target, forecast.power)
        for rule, sides in forecast.ramps.items():
            for direction, ramp in sides.items():
                label = np.where(scored, ahead(self.labels[rule][direction], times, config.n_leads), np.nan)
                for month in np.unique(months):
                    in_month = months == month
                    keys = {"rule": rule, "direction": direction, "month": month}
                    bins = count_bins(ramp.probability[in_month], label[in_month], lead_hours(config), **keys)
                    parts["bins"].append(bins)
                margin = expected_margins[rule][direction] if ramp.excess is None else ramp.excess
                alerts = self._alerts(rule, direction, ramp.alert & scored, margin, rows)
                parts[f"alerts/{rule}/{direction}"].append(alerts)
        self._batch_loaders[forecaster].append(self._spool.keep(parts))

    def finish(self) -> Scorecard:
        """Return the scorecard of all that was added."""
        return Scorecard.join(self._card(forecaster) for forecaster in self._batch_loaders)

    def _scored_on_grid(self) -> np.ndarray:
        """Return the mask of the forecasts that count, with a row for each time of `truth` and a column for each lead.

        It is not cached, because a large fleet has a scorer for every farm.
        """
        scored = np.zeros((len(self.truth.times), self.config.n_leads), bool)
        scored[self.truth.positions(self._issue_times)] = self._scored
        return scored

    def _alerts(
        self, rule: str, direction: Direction, alert: np.ndarray, margin: np.ndarray, rows: np.ndarray
    ) -> pd.DataFrame:
        """List a batch's alerts as `find_events` takes them. `rows` are the issue times' rows in `truth`."""
        issue_index, lead_index = np.nonzero(alert)
        # An expected path is smoother than any outcome, but a ramp that comes is at least as large as the threshold.
        excess = np.fmax(margin[issue_index, lead_index], 0)
        issue_rows = rows[issue_index]
        lead = lead_index + 1
        size_mw = self._size_mw(rule, direction, excess, issue_rows)
        return pd.DataFrame({"lead": lead, "position": issue_rows + lead, "size": size_mw})

    def _card(self, forecaster: str) -> Scorecard:
        """Combine one forecaster's batches. Events are matched only now, because they can span batches."""
        batches = [load() for load in self._batch_loaders[forecaster]]
        parts = {
            name: pd.concat([table for batch in batches for table in batch[name]], ignore_index=True)
            for name in batches[0]
        }
        events = pd.concat(
            self._events(parts[f"alerts/{rule}/{side}"], rule, side) for rule in self.labels for side in DIRECTIONS
        )
        days = add_up(parts["days"], _DAY_KEYS)
        event_sums = add_up(event_terms(events), _DAY_KEYS)[EVENT_SUMS]
        days[EVENT_SUMS] = event_sums.reindex(days.index, fill_value=0)
        days = days.reset_index().sort_values("day", kind="stable")
        bins = parts["bins"].groupby(["rule", "month", "lead_h", "direction", "bin"], as_index=False)[BIN_SUMS].sum()

        # A forecast belongs to the month of its first interval, so that each month has one model.
        keys = {"forecaster": forecaster, "target": self.target}
        return Scorecard(
            days=days.assign(month=month_of(days["day"]), **keys),
            bins=bins.assign(**keys),
            events=events.assign(month=month_of(events["day"]), **keys),
            series=parts["series"].assign(**keys),
        )

    def _size_mw(self, rule: str, direction: Direction, excess: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """Convert the `excess` over the rule's threshold into a ramp's whole size in MW, by the capacity at `rows`."""
        capacity_mw = self.capacity_mw.to_numpy()[rows]
        return capacity_mw * (excess + threshold(self.config.rules[rule], direction, capacity_mw))

    @cached_property
    def _spikes(self) -> pd.Series:
        """The one-step spikes of telemetry. They are no events that a forecast could have missed."""
        return mark_spikes(self.measured, self.config.step, self.config.cleaning)

    def _events(self, alerts: pd.DataFrame, rule_name: str, direction: Direction) -> pd.DataFrame:
        """Match all the alerts of one rule and direction with the measured ramps, giving rows of `Scorecard.events`."""
        config = self.config
        rule = config.rules[rule_name]
        excess = measured_margins(self.measured, rule, config.step, self.capacity_mw)[direction].to_numpy()
        window_has_spike = self._spikes.rolling(rule.window // config.step + 1, min_periods=1).max() > 0
        events = find_events(
            label=self.labels[rule_name][direction].mask(window_has_spike).to_numpy(),
            size=self._size_mw(rule_name, direction, excess, slice(None)),
            alerts=alerts,
            scored=self._scored_on_grid(),
            tolerance=config.verification.tolerance_for(rule) // config.step,
            max_hole=max_hole(rule, config.step),
        )
        times = self.truth.times
        lead_h = lead_hours(config)
        step_h = lead_h[0]
        causes = self._causes(rule, direction)
        return pd.DataFrame(
            {
                "rule": rule_name,
                "day": times[events["position"] - events["lead"]].floor("D"),
                "lead_h": lead_h[events["lead"] - 1],
                "direction": direction,
                "time": times[events["position"]],
                "outcome": events["outcome"],
                "size_mw": events["size"],
                "forecast_size_mw": events["forecast_size"],
                "late_h": events["late_by"] * step_h,
                "cause": pd.array(causes[events["position"]], "str"),
            }
        )

    def _causes(self, rule: RampRule, direction: Direction) -> np.ndarray:
        """Return the cause that a ramp would have at each time of `truth`."""
        width = rule.window // self.config.step
        losses = losses_in_hindsight(self.config, self.truth, self._record, self.target)
        losses = np.pad(losses, [(0, 0), (width, 0)], "edge")  # so that the first times have a whole window
        ramp_size = threshold(rule, direction, self.capacity_mw.to_numpy())
        return main_cause(loss_changes(losses, direction, width), ramp_size)

    def _series(self, times: pd.DatetimeIndex, forecast: Forecast) -> pd.DataFrame:
        """Return the rows of `Scorecard.series`: the forecasts at the `shown_lead`, beside the measurements."""
        lead = shown_lead(self.config)
        valid_times = times + lead * self.config.step
        capacity_mw = self.capacity_mw.reindex(times).to_numpy()
        no_quantile = np.full_like(forecast.power, np.nan)
        fractions = {
            "at_issue_mw": self.measured.reindex(times).to_numpy(),
            "measured_mw": self.measured.reindex(valid_times).to_numpy(),
            "power_mw": forecast.power[:, lead - 1],
            "low_mw": forecast.quantiles.get(0.05, no_quantile)[:, lead - 1],
            "high_mw": forecast.quantiles.get(0.95, no_quantile)[:, lead - 1],
        }
        columns = {name: capacity_mw * values for name, values in fractions.items()}
        columns |= {f"{side}_alert": ramp.alert[:, lead - 1] for side, ramp in forecast.ramps[MAIN_RULE].items()}
        return pd.DataFrame({"month": month_of(times), "time": valid_times, "capacity_mw": capacity_mw, **columns})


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
    """Score the chain's forecasts against `history`, and return a scorecard for each target.

    The chain appears under `name`, which defaults to its method's. With `with_references`, the direct scan of its power
    and persistence are scored too. Brier skill is measured against the base rate of `base_labels`, which should be the
    training period's. `scored` is a mask with shape (issues, leads) of the forecasts that count.

    Each scorecard is computed when it is read, so that a large fleet's are never all in memory.
    """
    config = chain.config
    spool = Spool(config)
    scorers = {
        target: Scorer(config, history, target, issue_times, base_labels[target], scored, spool, chain.record)
        for target in targets
    }
    for delivered, times, forecasts in chain.predict(history, issue_times, targets):
        for target, forecast in forecasts.items():
            scorers[target].add(name or config.method, times, forecast)
            if with_references:
                scorers[target].add(DIRECT_SCAN, times, direct_scan(config, delivered, times, target, forecast.power))
                scorers[target].add(PERSISTENCE, times, persistence(config, delivered, times, target))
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
    """Score the chain as `score_targets` does, and join the targets' scorecards into one."""
    cards = score_targets(chain, history, issue_times, targets, base_labels, name, scored, with_references)
    return Scorecard.join(cards.values())
