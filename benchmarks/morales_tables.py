"""Morales-Hernández et al.'s Tables 1 and 2 on Elia's 15-minute data of 2019.

python -m benchmarks.morales_tables
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from sklearn import metrics
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.utils.class_weight import compute_sample_weight

from benchmarks.cases import elia_quarter_hours
from ramp_pipeline.learners.lstm import LstmTrainer
from ramp_pipeline.methods.morales.method import Morales, make_classifier
from ramp_pipeline.methods.morales.segments import MASKED, last_known, segment_classes, window_features

STEP_H, SAMPLES, SIZES = 0.25, 28_800, (3, 6)


def instances(power: np.ndarray, n_classes: int, lags: int, causal: bool):
    """Windows that share no point, their masked classes, and the class of the step after each."""
    classes, starts = segment_classes(power, STEP_H, n_classes)
    ends = np.arange(lags, starts[-1] - 1, lags + 1)
    points = ends[:, None] + np.arange(1 - lags, 1)
    if causal:  # a point's class is known once its segment has closed
        newest = starts[ends]
    else:  # the printed mask hides a run of one class only if the next label, the target, continues it
        run_starts = np.maximum.accumulate(np.where(np.diff(classes, prepend=MASKED) != 0, np.arange(len(classes)), 0))
        newest = np.where(classes[ends + 1] == classes[ends], run_starts[ends] - 1, ends).clip(0)
    lagged = np.where(points <= newest[:, None], classes[points], MASKED)
    table = pd.DataFrame({"last known": last_known(classes[newest][None]), **window_features(power[points])})
    table[[f"R{lag}" for lag in range(lags)]], table[[f"P{lag}" for lag in range(lags)]] = lagged, power[points]
    return table, classes[ends + 1]


def tuned(name: str, table: pd.DataFrame, target: np.ndarray):
    """The ensemble whose size gives the best weighted F1 in stratified folds."""
    if name == "transition":
        return make_classifier(name, 0, 1).fit(table, target)
    grid = [{"n_estimators": [make_classifier(name, 0, size).n_estimators]} for size in SIZES]
    search = GridSearchCV(make_classifier(name, 0, SIZES[-1]), grid, scoring="f1_weighted", cv=StratifiedKFold(2))
    return search.fit(table, target).best_estimator_


def predict(name: str, table: pd.DataFrame, target: np.ndarray, cut: int) -> np.ndarray:
    if name == "persistence":
        return table["last known"][cut:].to_numpy()
    if name == "lstm":
        sequences = np.stack([table.filter(regex=r"^P\d"), table.filter(regex=r"^R\d").clip(upper=3) / 3], axis=-1)
        trainer, weights = (
            LstmTrainer(sequences.shape[1:], 16, 0, outputs=5),
            compute_sample_weight("balanced", target[:cut]),
        )
        return trainer.fit(sequences[:cut], target[:cut] + 2, 10, weights).predict(sequences[cut:]).argmax(axis=1) - 2
    columns = table[["last known"]] if name == "transition" else table
    return tuned(name, columns[:cut], target[:cut]).predict(columns[cut:])


def main() -> None:
    warnings.simplefilter("ignore")
    power, rows = (
        elia_quarter_hours("2018-2020/*_2019*.xls", "Measured & upscaled [MW]").ffill().to_numpy()[:SAMPLES],
        {},
    )
    for causal, n_classes, lags in product((False, True), (3, 5), (4, 8, 12)):
        table, target = instances(power, n_classes, lags, causal)
        cut, protocol = int(0.8 * len(target)), "causal" if causal else "as printed"
        for name in (*Morales.approaches, "lstm", "persistence") if lags == 4 else Morales.approaches[:1]:
            pair = target[cut:], predict(name, table, target, cut)
            rows[protocol, n_classes, lags, name] = {
                "accuracy": metrics.accuracy_score(*pair),
                "balanced": metrics.balanced_accuracy_score(*pair),
                "kappa": metrics.cohen_kappa_score(*pair),
                "weighted F1": metrics.f1_score(*pair, average="weighted"),
            }
        if lags == 4:
            members = make_classifier("easy_ensemble", 0, SIZES[-1]).fit(table[:cut], target[:cut]).estimators_
            importance = pd.Series(np.mean([each[-1].feature_importances_ for each in members], axis=0), table.columns)
            print(f"{protocol}, {n_classes} classes:", importance.nlargest(4).round(2).to_dict())
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
