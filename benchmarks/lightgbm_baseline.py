"""The baseline: LightGBM with its default settings, trained once up to a case's split and scored on the rest.

python -m benchmarks.lightgbm_baseline gefcom elia

One regressor forecasts the total's power, and one classifier for each direction its ramps. Each is pooled over the
case's headline leads, with the lead as a feature. The alert threshold has the best CSI out of fold in training.
"""

import sys
from datetime import timedelta

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor

from benchmarks.cases import CASES, Case, load_case
from ramp_pipeline.config import MAIN_RULE, TOTAL
from ramp_pipeline.history.past import History, label_history
from ramp_pipeline.history.runs import align_runs
from ramp_pipeline.history.steps import hour_of_day, step_numbers, windows
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.verification.tallies import ahead, summarise, tally
from ramp_pipeline.wind_names import components

POWER_LAGS_H = (1, 2, 3, 6)
WEATHER_SHIFTS_H = (-6, -3, -1, 1, 3)
"""Around the valid time. The first is the start of a ramp's window."""
THRESHOLDS = np.arange(0.02, 0.9, 0.02)
FOLDS = 3
SETTINGS = {"n_jobs": 1, "random_state": 0, "verbose": -1}


def mean_weather(history: History, issue: np.ndarray, valid: np.ndarray) -> dict[str, np.ndarray]:
    """Each variable and each wind's speed, from the newest run that had arrived, as a mean over the farms."""
    by_variable: dict[str, list[np.ndarray]] = {}
    for feed in history.weather:
        runs = align_runs(feed, history.step)
        values = dict(zip(runs.variables, np.moveaxis(runs.at(issue, valid), -1, 0), strict=True))
        values |= {f"speed_{u}": np.hypot(values[u], values[v]) for u, v in components(runs.variables).items()}
        for name, own in values.items():
            by_variable.setdefault(name, []).append(own)
    return {name: np.ma.masked_invalid(farms).mean(axis=0).filled(np.nan) for name, farms in by_variable.items()}


def features(history: History, issue_times: pd.DatetimeIndex, leads: np.ndarray) -> np.ndarray:
    """A row for each issue time and each of the `leads`, which are in steps."""
    hour = timedelta(hours=1) // history.step
    issue = step_numbers(issue_times, history.step)[:, None]
    valid = issue + leads
    lags = -hour * np.array([0, *POWER_LAGS_H])
    last, *earlier = windows(history.power[TOTAL].to_numpy(), history.positions(issue_times), lags).T[..., None]
    columns = [leads, hour_of_day(valid, history.step), last, *(last - power for power in earlier)]
    shifts = hour * np.array([0, *WEATHER_SHIFTS_H])[:, None, None]
    for level, *around in mean_weather(history, issue, valid + shifts).values():
        columns += [level, *(level - shifted for shifted in around)]
    return np.column_stack([np.broadcast_to(column, valid.shape).ravel() for column in columns])


def ramp_probability(table: np.ndarray, labels: np.ndarray, unseen: np.ndarray) -> np.ndarray:
    """For the `unseen` rows, by a classifier of the rows of `table` that have a label."""
    known = ~np.isnan(labels)
    return LGBMClassifier(**SETTINGS).fit(table[known], labels[known]).predict_proba(unseen)[:, 1]


def choose_threshold(table: np.ndarray, labels: np.ndarray, issue_steps: np.ndarray, gap: int) -> float:
    probability = np.zeros(len(labels))
    for train, test in blocked_folds(issue_steps, ~np.isnan(labels), FOLDS, gap):
        probability[test] = ramp_probability(table[train], labels[train], table[test])
    alerts, is_ramp = (probability > THRESHOLDS[:, None]) & ~np.isnan(labels), labels == 1
    csi = (alerts & is_ramp).sum(axis=1) / (alerts | is_ramp).sum(axis=1)
    return float(THRESHOLDS[csi.argmax()])


def score(case: Case) -> pd.Series:
    """CSI, Brier skill and MAE, as means over the headline leads and both directions."""
    config = case.config()
    history = case.history(config)
    training = history.until(case.split)
    leads = np.array(case.leads) * (timedelta(hours=1) // config.step)
    issue_times = history.times[history.times >= case.split]
    table, unseen = features(training, training.times, leads), features(history, issue_times, leads)
    training_labels = label_history(training, config)[TOTAL]

    def by_row(series: pd.Series) -> np.ndarray:
        return ahead(series, training.times, config.n_leads)[:, leads - 1].ravel()

    def by_lead(values: np.ndarray) -> np.ndarray:
        """Issue times by all leads. Those that are not scored are NaN."""
        wide = np.full((len(issue_times), config.n_leads), np.nan)
        wide[:, leads - 1] = values.reshape(-1, len(leads))
        return wide

    measured = by_row(training.measured[TOTAL])
    known = ~np.isnan(measured)
    power = LGBMRegressor(**SETTINGS).fit(table[known], measured[known]).predict(unseen).clip(0, 1)

    ramps, issue_steps = {}, step_numbers(training.times, config.step).repeat(len(leads))
    for direction in DIRECTIONS:
        labels = by_row(training_labels[MAIN_RULE][direction])
        threshold = choose_threshold(table, labels, issue_steps, config.n_leads + config.longest_window // config.step)
        probability = by_lead(ramp_probability(table, labels, unseen))
        ramps[direction] = RampForecast(probability, probability > threshold)

    forecast = Forecast(by_lead(power), {MAIN_RULE: ramps})
    truth = history.measured[TOTAL], label_history(history, config)[TOTAL]
    tallies = pd.concat(tally(config, forecast, issue_times, *truth, training_labels))
    tallies = tallies[tallies["lead_h"].isin(case.leads)].assign(forecaster="lightgbm", target=TOTAL)
    return summarise(tallies).loc["lightgbm", ["csi", "brier_skill", "mae"]]


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(name, score(load_case(name)).round(3).to_dict(), flush=True)
