"""The baseline: an untuned LightGBM, trained once up to a case's split and scored on the rest.

python -m benchmarks.lightgbm_baseline gefcom elia

One regressor forecasts the total's power. A small classifier for each direction learns its ramps from the swings of
that forecast, out of fold. Each is pooled over the leads. The alert threshold has the best CSI in training.
"""

import sys
from datetime import timedelta

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.lib.stride_tricks import sliding_window_view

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

HOUR = timedelta(hours=1)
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
    hour = HOUR // history.step
    issue = step_numbers(issue_times, history.step)[:, None]
    valid = issue + leads
    lags = -hour * np.array([0, *POWER_LAGS_H])
    last, *earlier = windows(history.power[TOTAL].to_numpy(), history.positions(issue_times), lags).T[..., None]
    columns = [leads, hour_of_day(valid, history.step), last, *(last - power for power in earlier)]
    shifts = hour * np.array([0, *WEATHER_SHIFTS_H])[:, None, None]
    for level, *around in mean_weather(history, issue, valid + shifts).values():
        columns += [level, *(level - shifted for shifted in around)]
    return np.column_stack([np.broadcast_to(column, valid.shape).ravel() for column in columns])


def swings(history: History, issue_times: pd.DatetimeIndex, path: np.ndarray, window: int) -> np.ndarray:
    """For each issue time and lead: the lead, the path's level, and its rise and fall within the `window` of steps."""
    past = windows(history.power[TOTAL].to_numpy(), history.positions(issue_times), np.arange(1 - window, 1))
    spans = sliding_window_view(np.hstack([past, path]), window + 1, axis=1)
    leads = np.broadcast_to(np.arange(path.shape[1]), path.shape)
    return np.column_stack(
        [each.ravel() for each in (leads, path, path - spans.min(axis=-1), spans.max(axis=-1) - path)]
    )


def ramp_probability(table: np.ndarray, labels: np.ndarray, unseen: np.ndarray) -> np.ndarray:
    """For the `unseen` rows, by a classifier of the rows of `table` that have a label."""
    known = ~np.isnan(labels)
    return (
        LGBMClassifier(num_leaves=8, learning_rate=0.05, **SETTINGS)
        .fit(table[known], labels[known])
        .predict_proba(unseen)[:, 1]
    )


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
    leads = np.arange(1, config.n_leads + 1)
    issue_times, hourly = history.times[history.times >= case.split], training.times[:: HOUR // config.step]
    table, unseen = features(training, hourly, leads), features(history, issue_times, leads)
    issue_steps = step_numbers(hourly, config.step).repeat(len(leads))
    window = config.longest_window // config.step
    gap = config.n_leads + window

    measured = ahead(training.measured[TOTAL], hourly, config.n_leads).ravel()
    known, out_of_fold = ~np.isnan(measured), np.zeros(len(measured))
    for train, test in blocked_folds(issue_steps, known, FOLDS, gap):
        out_of_fold[test] = LGBMRegressor(**SETTINGS).fit(table[train], measured[train]).predict(table[test])
    power = LGBMRegressor(**SETTINGS).fit(table[known], measured[known]).predict(unseen).clip(0, 1)
    power = power.reshape(len(issue_times), -1)

    table = swings(training, hourly, out_of_fold.clip(0, 1).reshape(len(hourly), -1), window)
    unseen = swings(history, issue_times, power, window)
    ramps, training_labels = {}, label_history(training, config)[TOTAL]
    for direction in DIRECTIONS:
        labels = ahead(training_labels[MAIN_RULE][direction], hourly, config.n_leads).ravel()
        threshold = choose_threshold(table, labels, issue_steps, gap)
        probability = ramp_probability(table, labels, unseen).reshape(power.shape)
        ramps[direction] = RampForecast(probability, probability > threshold)

    forecast = Forecast(power, {MAIN_RULE: ramps})
    truth = history.measured[TOTAL], label_history(history, config)[TOTAL]
    tallies = pd.concat(tally(config, forecast, issue_times, *truth, training_labels))
    tallies = tallies[tallies["lead_h"].isin(case.leads)].assign(forecaster="lightgbm", target=TOTAL)
    return summarise(tallies).loc["lightgbm", ["csi", "brier_skill", "mae"]]


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(name, score(load_case(name)).round(3).to_dict(), flush=True)
