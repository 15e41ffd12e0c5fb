"""Ren et al.'s Tables II and IV to VII on Elia's five months from November 2014.

python -m benchmarks.ren_tables
"""

import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from imblearn.over_sampling import RandomOverSampler
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from sklearn.metrics import precision_recall_fscore_support

from benchmarks.cases import elia_quarter_hours
from ramp_pipeline.config import Cleaning, RampRule
from ramp_pipeline.methods.ren.method import Ren, make_classifier
from ramp_pipeline.months import month_of_interval, months_between
from ramp_pipeline.quality.emd import denoise
from ramp_pipeline.quality.spikes import find_outliers, mark_spikes
from ramp_pipeline.ramps.labels import label_ramps

HOUR, MEMORY = pd.Timedelta("1h"), 48
MEASURES = ["precision", "recall", "F"]


def as_printed(month: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Features and truth alike come from the whole month, cleaned from both sides."""
    settings = Cleaning()
    smooth = month.mask(mark_spikes(month, HOUR, settings)).interpolate(limit_direction="both")
    smooth = smooth.rolling(3, center=True, min_periods=1).mean()
    clean = pd.Series(denoise(smooth.to_numpy(), settings.emd_noise, settings.emd_confidence), month.index)
    return clean, clean


def causally(month: pd.Series) -> tuple[pd.Series, pd.Series]:
    return month.mask(find_outliers(month, HOUR, Cleaning())).ffill().bfill(), month


def score_month(features: pd.Series, truth: pd.Series, rule: str, hours: int):
    """The sample is a ramp if one ends within the next `hours`. Persistence says so if one ended in the last."""
    holds = label_ramps(truth, RampRule(rule=rule, threshold=0.25, window="4h"), HOUR, 1.0).max(axis=1).fillna(0)
    inputs = sliding_window_view(features.to_numpy(), MEMORY)[:-hours]
    recent = holds.rolling(hours).max().to_numpy() == 1
    is_ramp, persisted, cut = recent[MEMORY - 1 + hours :], recent[MEMORY - 1 : -hours], int(0.7 * len(inputs))
    balanced = RandomOverSampler(random_state=0).fit_resample(inputs[:cut], is_ramp[:cut])
    for name in (*Ren.approaches, "persistence"):
        start = time.perf_counter()
        model = None if name == "persistence" else make_classifier(name, 0).fit(*balanced)
        trained = time.perf_counter()
        said = persisted[cut:] if model is None else model.predict(inputs[cut:])
        times = {"train_ms": 1e3 * (trained - start), "test_ms": 1e3 * (time.perf_counter() - trained)}
        scores = precision_recall_fscore_support(is_ramp[cut:], said, average="binary", zero_division=0)
        counts = {"train +": is_ramp[:cut].sum(), "train -": (~is_ramp[:cut]).sum()}
        counts |= {"test +": is_ramp[cut:].sum(), "test -": (~is_ramp[cut:]).sum()}
        yield {"model": name, **dict(zip(MEASURES, scores, strict=False)), **times, **counts}


def rank_tests(scores: pd.DataFrame) -> pd.Series:
    """Friedman's p over the months, and Nemenyi's for the RVFL network against each rival."""
    ranks, (months, models) = scores.rank(axis=1).mean(), scores.shape
    spread = np.abs(ranks.drop("rvfl") - ranks["rvfl"]) / np.sqrt(models * (models + 1) / (12 * months))
    nemenyi = dict(zip(spread.index, stats.studentized_range.sf(spread, models, np.inf), strict=True))
    return pd.Series({"Friedman": stats.friedmanchisquare(*scores.T.to_numpy()).pvalue, **nemenyi})


def main() -> None:
    warnings.simplefilter("ignore")
    power = (
        elia_quarter_hours("2014-2015/*.xls", "Real-time Measured [MW]")
        .resample("h", closed="right", label="right")
        .mean()
    )
    rows = []
    for clean, month in product((as_printed, causally), months_between("2014-11", "2015-03")):
        series = clean(power[month_of_interval(power.index) == month])
        for rule, hours in product(("extrema", "endpoints"), (6, 12)):
            keys = {"protocol": clean.__name__, "rule": rule, "hours": hours, "month": month}
            rows += [keys | found for found in score_month(*series, rule, hours)]
    table = pd.DataFrame(rows).set_index(["protocol", "rule", "hours", "month", "model"]).sort_index()
    rivals = table[MEASURES].drop("persistence", level="model").stack().unstack("model")
    tables = {
        "II": table.xs("rvfl", level="model").filter(regex="[+-]"),
        "IV": table[MEASURES].unstack("model"),
        "IV, mean F": table["F"].unstack("model").groupby(["protocol", "rule", "hours"]).mean(),
        "V and VI": rivals.groupby(level=[0, 1, 2, 4]).apply(rank_tests),
        "VII": table[["train_ms", "test_ms"]].groupby("model").agg(["mean", "std"]),
    }
    for name, found in tables.items():
        print(f"\nTable {name}\n{found.round(2).to_string()}")


if __name__ == "__main__":
    main()
