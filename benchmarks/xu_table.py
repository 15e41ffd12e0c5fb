"""Xu et al.'s Table II on GEFCom2012's first farm, and whether their correction helps the default method.

python -m benchmarks.xu_table
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.svm import SVR

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.runs import align_runs
from ramp_pipeline.history.steps import step_numbers, windows
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.methods.shared.series_method import fill
from ramp_pipeline.methods.xu.correction import (
    fit_clusters,
    fit_correction,
    normal_inside,
    pattern_features,
    pattern_table,
)
from ramp_pipeline.methods.xu.rolling import SPAN_H, fit_engine, roll, speed_offsets

ABNORMAL, TOP_SPEED, LEADS = 0.3, 25, np.arange(1, 13)
PRINTED = {
    "printed: engine": [9, 11, 12, 14, 15, 16, 16, 18, 18, 18, 17, 16],
    "printed: adjusted": [6, 7, 9, 10, 12, 12, 13, 15, 14, 15, 14, 14],
    "printed: SVM": [6, 8, 9, 10, 12, 13, 16, 16, 16, 14, 13, 13],
    "printed: persistence": [7, 12, 14, 17, 18, 19, 22, 24, 23, 22, 21, 20],
}


def inputs(history, rows, target="wf1", hours=12):
    issued = step_numbers(history.times[rows], history.step)[:, None]
    speeds = align_runs(history.feed("wf1", "weather1"), history.step, ["ws"]).at(issued, issued + speed_offsets(hours))
    power = history.measured[target].to_numpy()
    past = fill(windows(power, rows, np.arange(1 - SPAN_H, 1)), 0)
    return fill(speeds[..., 0] / TOP_SPEED, 0), past, windows(power, rows, np.arange(1, hours + 1))


def table_two(history) -> None:
    speeds, past, measured = inputs(history, np.arange(200 * 12))
    engine = fit_engine(speeds, past, measured[:, 0], seed=0)
    rows = 12 * np.arange(200, 1060)
    speeds, past, measured = inputs(history, rows)
    paths, patterns = roll(*engine, speeds, past)
    features = pattern_table(patterns)
    errors, train, test = measured - paths, slice(0, 800), slice(800, None)
    folds = blocked_folds(rows[train], np.ones(800, bool), 4, 12)
    chosen, by_folds = fit_correction(features[train], errors[train], folds, ABNORMAL, seed=0)
    added, size = (
        fit_clusters(features[train], each, ABNORMAL, 0, all_rows=False).predict(features[test])
        for each in (errors[train], np.abs(errors[train]))
    )
    print("RMSE out of fold, before and after:", *(np.sqrt(np.mean((errors[train] - x) ** 2)) for x in (0, by_folds)))
    flat = np.concatenate([features, paths[..., None]], axis=-1)
    svm = SVR(epsilon=0.05).fit(flat[train][:, ::2].reshape(-1, 11), measured[train][:, ::2].ravel())
    forecasts = {
        "engine": paths[test],
        "eq. 21 as printed": paths[test] / (1 + size),
        "signed, from abnormal rows": paths[test] + added,
        f"from all rows, alpha {chosen.alpha:g} by folds": paths[test] + chosen.predict(features[test]),
        "adjusted only where abnormal (reads the future)": paths[test] + added * (np.abs(errors[test]) > ABNORMAL),
        "SVM on the same features": svm.predict(flat[test].reshape(-1, 11)).reshape(-1, 12),
        "persistence": past[test][:, -1:],
    }
    rmse = {name: np.sqrt(((path.clip(0, 1) - measured[test]) ** 2).mean(axis=0)) for name, path in forecasts.items()}
    table = pd.DataFrame(rmse | {name: np.array(row) / 100 for name, row in PRINTED.items()}, LEADS).T
    print(table.assign(all=np.sqrt((table**2).mean(axis=1))).round(3).to_string())
    inside = normal_inside(chosen, features[test], errors[test], ABNORMAL)
    print(f"{len(chosen.networks)} clusters; at alpha 1 they take in {inside:.0%} of the normal forecasts")


def around_the_default(case, history) -> None:
    config, history, fitted = case.config(), history.until(case.split), {}
    rows = fit_chain(config, history, ["total"], fitted).method._training_rows(history)
    paths = fitted["step", "total"].out_of_fold["paths"][0].T
    speeds, past, measured = inputs(history, rows, "total", config.n_leads)
    power = sliding_window_view(np.hstack([past, paths[:, :-1]]), SPAN_H, axis=1)
    features = pattern_table(pattern_features(sliding_window_view(speeds, 2 * SPAN_H, axis=1), power))
    folds = blocked_folds(rows, np.ones(len(rows), bool), 4, config.n_leads)
    correction, added = fit_correction(features, measured - paths, folds, ABNORMAL, seed=0)
    before, after = (np.sqrt(np.nanmean((measured - each) ** 2)) for each in (paths, paths + added))
    print(f"around the default method: alpha {correction.alpha:g}, out-of-fold RMSE {before:.4f} to {after:.4f}")


if __name__ == "__main__":
    gefcom = load_case("gefcom")
    table_two(whole := gefcom.history(gefcom.config()))
    around_the_default(gefcom, whole)
