"""What cleaning does to real ramps, to planted spikes and to alerts. Only the training periods are read.

Run `python -m benchmarks.cleaning`, and add `--emd` for the EMD comparison.

Alerts come from a quick stand-in for the product's methods, which are too slow to refit for every
setting: a ridge regression of the path ahead, scanned by the ramp rule with a tuned threshold.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import label
from sklearn.linear_model import Ridge

from benchmarks.cases import Case, load_case
from ramp_pipeline.config import TOTAL, Cleaning, RampRule
from ramp_pipeline.history.denoising import choose_denoising
from ramp_pipeline.quality.power_cleaning import clean_power, without_noise
from ramp_pipeline.quality.spikes import mark_spikes
from ramp_pipeline.ramps.labels import label_ramps
from ramp_pipeline.ramps.rules import DIRECTIONS, margins

RULE = RampRule()
HOUR = pd.Timedelta("1h")
LEADS_H = (1, 3, 6, 12)
FOLDS = 5
CUTS = np.linspace(-0.25, 0.05, 31)
JUMPS = (0.25, 0.35, 0.5)
NONE = Cleaning(max_gap="0h", outliers=False)
VARIANTS = {
    "none": {},
    **{f"max_gap {span}": {"max_gap": pd.Timedelta(span)} for span in ("1h", "2h", "4h")},
    **{f"outlier_jump {jump}": {"outliers": True, "outlier_jump": jump} for jump in JUMPS},
    **{f"outlier_threshold {k}": {"outliers": True, "outlier_threshold": k} for k in (1e-9, 2, 6)},
    **{f"outlier_window {span}": {"outliers": True, "outlier_window": pd.Timedelta(span)} for span in ("3h", "12h")},
    **{f"moving_average {span}": {"moving_average": pd.Timedelta(span)} for span in ("2h", "3h")},
}


def training_period(case: Case) -> Case:
    return replace(case, power=case.power.loc[: case.split])


def plant_spikes(case: Case) -> Case:
    """Move 1% of the readings, no two adjacent, towards the far end of the range by 0.3 of capacity or more."""
    rng = np.random.default_rng(0)
    chosen = rng.random(case.power.shape) < 0.01
    chosen &= ~np.roll(chosen, 1, axis=0)
    size = 0.3 + rng.random(chosen.shape) * (np.maximum(case.power, 1 - case.power) - 0.3)
    return replace(case, power=case.power + chosen * size * np.where(case.power < 0.5, 1, -1))


def plant_gaps(case: Case) -> Case:
    """Start a gap of 1 to 6 steps at 1% of the readings."""
    rng = np.random.default_rng(1)
    lengths = (rng.random(case.power.shape) < 0.01) * rng.integers(1, 7, case.power.shape)
    absent = np.any([np.roll(lengths > lag, lag, axis=0) for lag in range(6)], axis=0)
    return replace(case, power=case.power.mask(absent))


def clean(case: Case, settings: Cleaning) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The features, and the training targets with spikes masked. A fleet gains its total."""
    step, times = pd.Timedelta(case.step), case.power.index
    tables = {
        farm: clean_power(raw, step, settings, start=times[0], end=times[-1]).reindex(times)
        for farm, raw in case.raw_power.items()
    }
    features = pd.DataFrame({farm: table["power"] for farm, table in tables.items()})
    measured = pd.DataFrame({farm: table["measured"] for farm, table in tables.items()})
    targets = measured.mask(measured.apply(mark_spikes, args=(step, settings)))
    return with_total(features, skipna=True), with_total(targets)


def with_total(power: pd.DataFrame, skipna: bool = False) -> pd.DataFrame:
    return power.assign(**{TOTAL: power.mean(axis=1, skipna=skipna)}) if power.shape[1] > 1 else power


def group(case: Case, target: str) -> str:
    return case.name if case.power.shape[1] == 1 else f"{case.name} {'total' if target == TOTAL else 'farms'}"


def survival(case: Case, settings: Cleaning) -> pd.DataFrame:
    """The shares of real ramps that cleaning keeps, and of planted spikes that it removes."""
    step, spiked = pd.Timedelta(case.step), plant_spikes(case)
    features, targets = clean(case, settings)
    spiked_features, spiked_targets = clean(spiked, settings)
    counts = []
    for target, truth in with_total(case.power).items():
        real, kept, fit = (label_ramps(p, RULE, step, 1.0) for p in (truth, features[target], targets[target]))
        shares = {"readings changed": ((features[target] - truth).abs() > 1e-9).to_numpy()}
        for name, after in {"ramps in features": kept, "ramps in targets": fit}.items():
            shares[name] = np.concatenate([_still_hold(real[way], after[way]) for way in DIRECTIONS])
        if target != TOTAL:
            size = (spiked.power[target] - truth).abs()
            removed = (spiked_features[target] - spiked.power[target]).abs() > 1e-9
            shares["spikes over 0.5, features"] = removed[size > 0.5]
            shares["spikes over 0.5, targets"] = spiked_targets[target].isna()[size > 0.5]
            shares["spikes 0.3-0.5, features"] = removed[size.between(0.3, 0.5)]
        counts += [(group(case, target), name, hits.sum(), len(hits)) for name, hits in shares.items()]
    sums = pd.DataFrame(counts, columns=["series", "what", "hits", "of"]).groupby(["series", "what"]).sum()
    return sums.assign(share=sums["hits"] / sums["of"])


def _still_hold(real: pd.Series, after: pd.Series) -> np.ndarray:
    """For each real ramp, whether the rule still holds at some step of it."""
    ramps, count = label(real.eq(1))
    return np.isin(np.arange(1, count + 1), ramps[after.eq(1)])


def weather_ahead(case: Case) -> dict[str, np.ndarray]:
    """By target: the newest run's wind speed or vendor's power at each hour ahead, and its square."""
    times, ahead = case.power.index, {}
    for farm, runs in case.weather.items():
        runs = runs.sort_values("issue_time")
        columns = []
        for hours in range(max(LEADS_H) + 1):
            wanted = pd.DataFrame({"issue_time": times, "valid_time": times + hours * HOUR})
            found = pd.merge_asof(wanted, runs, on="issue_time", by="valid_time")
            columns.append(found["ws"] / 10 if "ws" in found else found["vendor"])
        ahead[farm] = np.column_stack([*columns, *np.square(columns)])
    return ahead | {TOTAL: np.mean(list(ahead.values()), axis=0)}


def blocked_csi(features: pd.Series, targets: pd.Series, truth: pd.Series, weather: np.ndarray) -> float:
    """Out-of-fold CSI, as the mean over leads and directions, against ramps in the untouched `truth`."""
    step = truth.index[1] - truth.index[0]
    width, horizon = RULE.window // step, max(LEADS_H) * HOUR // step
    leads = [hours * HOUR // step for hours in LEADS_H]

    def shifted(series: pd.Series, offsets: range | list[int]) -> np.ndarray:
        return np.column_stack([series.shift(-offset) for offset in offsets])

    def labels(power: pd.Series) -> np.ndarray:
        ramps = label_ramps(power, RULE, step, 1.0)
        return np.hstack([shifted(ramps[way], leads) for way in DIRECTIONS])

    past, future = shifted(features, range(-width, 1)), shifted(targets, range(1, horizon + 1))
    taught, real = labels(targets), labels(truth)
    rows, alerts = np.arange(len(truth)), np.zeros(real.shape, bool)
    for block in np.array_split(rows, FOLDS):
        train = ((rows < block[0] - horizon - width) | (rows > block[-1] + horizon + width)) & np.isfinite(future).all(
            1
        )
        inputs = np.hstack([past, weather])
        inputs = np.where(np.isnan(inputs), np.nanmean(inputs[train], axis=0), inputs)
        path = Ridge(alpha=0.1).fit(inputs[train], future[train]).predict(inputs).clip(0, 1)
        excess = margins(np.hstack([inputs[:, : width + 1], path]), RULE, step, 1.0)
        scores = np.hstack([excess[way][:, leads] for way in DIRECTIONS])
        train_scores, train_labels = scores[train].T.copy(), taught[train].T.copy()
        best = np.argmax([_csi(train_scores > cut, train_labels) for cut in CUTS], axis=0)
        alerts[block] = scores[block] > CUTS[best]
    return float(_csi(alerts.T, real.T).mean())


def _csi(alerts: np.ndarray, labels: np.ndarray) -> np.ndarray:
    ramps = labels == 1
    return (alerts & ramps).sum(axis=1) / np.maximum((ramps | (alerts & (labels == 0))).sum(axis=1), 1)


def alert_skill(case: Case, seen: Case, settings: Cleaning, weather: dict[str, np.ndarray]) -> pd.Series:
    """CSI on `case` when the pipeline is given the power of `seen`."""
    features, targets = clean(seen, settings)
    scores = {
        target: blocked_csi(features[target], targets[target], truth, weather[target])
        for target, truth in with_total(case.power).items()
    }
    return pd.Series(scores).groupby(lambda target: group(case, target)).mean()


def compare_steps(case: Case) -> pd.DataFrame:
    """Each step alone, then the defaults. Planted faults are tried on the steps that they concern."""
    weather, scores = weather_ahead(case), {}
    variants = {name: NONE.model_copy(update=change) for name, change in VARIANTS.items()} | {"defaults": Cleaning()}
    for data, seen in {"as is": case, "spikes": plant_spikes(case), "gaps": plant_gaps(case)}.items():
        for name, settings in variants.items():
            if name in ("none", "defaults") or name.startswith("max_gap") == (data == "gaps"):
                scores[name, data] = alert_skill(case, seen, settings, weather)
    return pd.DataFrame(scores).T.unstack().reindex(list(variants))


def compare_emd(case: Case) -> pd.DataFrame:
    """The last reading's RMSE against the real series, with planted white noise, on one farm's last 60 days."""
    truth, step, found = case.power.iloc[:, 0][case.split - pd.Timedelta(days=60) :], pd.Timedelta(case.step), {}
    for noise in (0, 0.02, 0.05, 0.1):
        noisy = (truth + np.random.default_rng(0).normal(0, noise, len(truth))).clip(0, 1)
        seen = replace(case, power=noisy.to_frame(), weather={})
        config = seen.config(cleaning={"outliers": False})
        began, filtered = time.process_time(), without_noise(noisy, step, Cleaning(), noise or 0.02)
        found[case.name, noise] = {
            "raw": (noisy - truth).std(),
            "EMD": (filtered - truth).std(),
            "CPU ms a row": 1000 * (time.process_time() - began) / len(truth),
            "chosen": len(choose_denoising(config, seen.history(config))),
        }
    return pd.DataFrame(found).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--emd", action="store_true", help="compare EMD instead of the other steps")
    arguments = parser.parse_args()
    for name in ("gefcom", "elia"):
        case = training_period(load_case(name))
        if arguments.emd:
            tables = [compare_emd(case)]
        else:
            kept = {f"jump {jump}": survival(case, Cleaning(outlier_jump=jump)) for jump in JUMPS}
            shares = pd.DataFrame({name: table["share"] for name, table in kept.items()})
            tables = [shares.assign(of=next(iter(kept.values()))["of"]), compare_steps(case)]
        for table in tables:
            print(table.round(4).to_string(na_rep=""), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
