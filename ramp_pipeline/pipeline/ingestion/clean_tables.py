"""The tables `clean_power`, `clean_nwp` and `ramp_labels`, which are computed month by month from the raw tables."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ramp_pipeline.config import MAIN_RULE, TOTAL, Cleaning, Config
from ramp_pipeline.history.assembly import build_history
from ramp_pipeline.history.past import label_history
from ramp_pipeline.months import month_bounds, month_of, shift_month
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.outage_tables import RAW_OUTAGES, read_stored_outages
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed, Kind
from ramp_pipeline.pipeline.ingestion.raw_tables import RAW_NWP, RAW_POWER, farm_names, in_batches
from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.pipeline.ingestion.validation import require_sound
from ramp_pipeline.quality.power_cleaning import FLAGS, SIGNALS, clean_power
from ramp_pipeline.quality.weather_cleaning import SETTINGS_USED, clean_weather
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.storage.tables import part_name


def flag_metric(flag: str, farm: str) -> str:
    """Return the name of the metric that counts a flag for one farm. Characters that MLflow refuses become codes."""
    safe_name = re.sub(r"[^\w. -]", lambda match: f"_{ord(match[0]):x}_", farm)
    return f"{flag}/{safe_name}"


def _usable(build: Build, kind: Kind, months: list[str]) -> list[str]:
    """Return those of `months` that have data of this kind and are not skipped, in order."""
    skipped = build.config.validation.skip_months
    return sorted(set(months).intersection(build.intake.months(kind)).difference(skipped))


def _with_context(build: Build, months: list[str]) -> list[str]:
    """Return the usable ones of `months` and of the month before each, into which cleaning and labelling look back."""
    previous_months = [shift_month(month, -1) for month in months]
    return _usable(build, "power", [*months, *previous_months])


def _with_capacities(build: Build, months: list[str]) -> list[str]:
    """Return the months that labelling reads for `months`.

    Those are the months of `_with_context`, and the last earlier month with rows of each farm that reports its own
    capacity. While a feed is silent its last capacity holds, however long ago that was read.
    """
    feeds = [Feed(farm.name) for farm in build.config.farms if farm.has_capacity_column]
    last_months = [build.intake.month_before(feed, month) for feed in feeds for month in months]
    return _usable(build, "power", [*_with_context(build, months), *filter(None, last_months)])


def _power_key(build: Build, month: str) -> list[object]:
    return [build.intake.month_key("power", other) for other in _with_context(build, [month])]


def _labels_key(build: Build, month: str) -> list[object]:
    """Return the fingerprints of all the data on which a month's labels depend.

    That includes every outage message known by the month's end, since one may explain readings that cleaning blanked.
    """
    keys: list[object] = [_power_key(build, other) for other in _with_capacities(build, [month])]
    if build.intake.outages():
        outage_keys = build.memo.setdefault("outage keys", {})
        for other in build.intake.months("power"):
            if other <= month:
                if other not in outage_keys:
                    outage_keys[other] = RAW_OUTAGES.key(build, other)
                keys.append(outage_keys[other])
    return keys


def _weather_key(build: Build, month: str) -> list[str]:
    return [build.intake.month_key("weather", other) for other in _usable(build, "weather", [month])]


def _power_settings(config: Config) -> dict[str, Any]:
    """Return the settings on which `clean_power` depends."""
    capacities = {farm.name: farm.capacity_mw for farm in config.farms}
    return config.model_dump(mode="json", include={"step", "cleaning"}) | {"capacity_mw": str(capacities)}


def _weather_settings(config: Config) -> dict[str, Any]:
    """Return the settings on which `clean_nwp` depends."""
    return config.model_dump(mode="json", include={"cleaning": SETTINGS_USED}) | farm_names(config)


def _label_settings(config: Config) -> dict[str, Any]:
    """Return the settings on which `ramp_labels` depends."""
    rules = config.model_dump(mode="json", include={"min_coverage", "ramp", "named_rules"})
    retired = {farm.name: str(farm.retired) for farm in config.farms if farm.retired}
    return _power_settings(config) | rules | {"groups": str(config.groups), "retired": str(retired)}


def _clean_farms_power(config: Config, months: list[str], raw: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Clean one farm's `raw` readings, and return the rows of each of `months` that has any.

    The months are cleaned in one go. Cleaning never reads ahead, so that gives the same rows as one month at a time.
    """
    first_time = month_bounds(min(months))[0] + config.step
    last_time = month_bounds(max(months))[1]
    cleaned = clean_power(raw, config.step, config.cleaning, start=first_time, end=last_time)
    by_month = {}
    for month in months:
        start, end = month_bounds(month)
        rows = cleaned.loc[start + config.step : end]
        # The empty steps before the first reading and after the last are not stored.
        times_with_data = rows.index[rows["power"].notna() | rows["out_of_range"] | ~rows["missing"]]
        if len(times_with_data):
            by_month[month] = rows.loc[times_with_data[0] : times_with_data[-1]].reset_index()
    return by_month


def _power_partition(config: Config, month: str, farms: Mapping[str, pd.DataFrame]) -> Partition:
    """Return one month of `clean_power` from each farm's rows, with the counts of each flag by farm and in all."""
    metrics: Counter[str] = Counter(rows=sum(map(len, farms.values())))
    first_and_last_times: list[pd.Timestamp] = []
    for farm, rows in farms.items():
        flag_counts = {flag: int(rows[flag].sum()) for flag in FLAGS}
        measured_at = rows["time"][rows["measured"].notna()]
        farm_counts = {"measured": len(measured_at), **flag_counts}
        metrics.update(flag_counts)
        metrics.update({flag_metric(name, farm): count for name, count in farm_counts.items() if count})
        if len(measured_at):
            first_and_last_times += [measured_at.iloc[0], measured_at.iloc[-1]]
    metrics["steps"] = 0
    if first_and_last_times:
        metrics["steps"] = (max(first_and_last_times) - min(first_and_last_times)) // config.step + 1
    return Partition(month, {part_name("clean_power", farm, month): rows for farm, rows in farms.items()}, metrics)


def _clean_power(build: Build, months: list[str]) -> Iterator[Partition]:
    require_sound(build, "power", months)
    for batch in in_batches(build.config, months):
        usable = _usable(build, "power", batch)
        # The settings may be sent to a worker for each farm, so the list of farms is left out of them.
        clean_farm = partial(_clean_farms_power, build.config.with_farms([]), usable)
        cleaned = RAW_POWER.for_each_farm(build, _with_context(build, batch), clean_farm) if usable else {}
        for month in batch:
            farms = {farm: by_month[month] for farm, by_month in cleaned.items() if month in by_month}
            yield _power_partition(build.config, month, farms)


def _clean_farms_weather(cleaning: Cleaning, raw: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, int]]:
    """Clean one farm's `raw` weather. Return, for each month, the sound rows and the number that were set aside."""
    by_month = {}
    for month, month_rows in raw.groupby(month_of(raw["issue_time"])):
        sound_parts = []
        n_set_aside = 0
        for source, runs in month_rows.groupby("source"):
            sound, n_dropped = clean_weather(runs.drop(columns="source"), cleaning)
            sound_parts.append(sound.assign(source=source))
            n_set_aside += n_dropped
        by_month[str(month)] = pd.concat(sound_parts), n_set_aside
    return by_month


def _clean_nwp(build: Build, months: list[str]) -> Iterator[Partition]:
    require_sound(build, "weather", months)
    for batch in in_batches(build.config, months):
        clean_farm = partial(_clean_farms_weather, build.config.cleaning)
        cleaned = RAW_NWP.for_each_farm(build, _usable(build, "weather", batch), clean_farm)
        for month in batch:
            farms = {farm: by_month[month] for farm, by_month in cleaned.items() if month in by_month}
            files = {part_name("clean_nwp", farm, month): rows for farm, (rows, _) in farms.items()}
            set_aside = sum(dropped for _, dropped in farms.values())
            yield Partition(month, files, {"rows": sum(map(len, files.values())), "set_aside": set_aside})


def read_clean_power(build: Build, months: list[str]) -> dict[str, pd.DataFrame]:
    """Return each farm's clean power in these months, indexed by time, with the columns that `build_history` takes."""
    columns = ["measured", "power", "capacity_mw", "curtailed", "metered", *SIGNALS]
    return CLEAN_POWER.for_each_farm(
        build, months, lambda rows: rows.set_index("time").filter(columns), is_spread=False
    )


def _ramp_labels(build: Build, months: list[str]) -> Iterator[Partition]:
    config = build.config
    context = config.longest_window + config.step
    messages = read_stored_outages(build)
    for batch in in_batches(config, months):
        power = read_clean_power(build, _with_capacities(build, batch))
        for month in batch:
            start, end = month_bounds(month)
            history = build_history(config, power, {}, start - context, end, messages)
            yield _labels_partition(config, month, label_history(history, config))


def _labels_partition(config: Config, month: str, labels: Mapping[str, Mapping[str, pd.DataFrame]]) -> Partition:
    """Return one month of `ramp_labels`. `labels` is by target and rule, and may begin before the month."""
    start, _ = month_bounds(month)
    files = {}
    for target, by_rule in labels.items():
        # An interval that could not be labelled, as across a gap, gets no row.
        labelled = {rule: table[table.index > start].dropna().astype(bool) for rule, table in by_rule.items()}
        rows = pd.concat(labelled, names=["rule"]).reset_index()
        if len(rows):
            files[part_name("ramp_labels", target, month)] = rows
    metrics = {"rows": sum(map(len, files.values()))}
    for direction in DIRECTIONS:
        metrics[f"total_{direction}_intervals"] = labels[TOTAL][MAIN_RULE][direction][start + config.step :].sum()
    return Partition(month, files, metrics)


CLEAN_POWER = TableAsset("clean_power", _power_key, _power_settings, _clean_power)
CLEAN_NWP = TableAsset("clean_nwp", _weather_key, _weather_settings, _clean_nwp)
RAMP_LABELS = TableAsset("ramp_labels", _labels_key, _label_settings, _ramp_labels)
MONTHLY = (RAW_POWER, RAW_NWP, RAW_OUTAGES, CLEAN_POWER, CLEAN_NWP, RAMP_LABELS)


def total_by_month(build: Build, months: Sequence[str]) -> dict[str, pd.Series]:
    """Return the fleet's measured power, as a fraction of its capacity, in each of these months that has any."""
    usable = _usable(build, "power", list(months))
    if not usable:
        return {}
    start = month_bounds(usable[0])[0]
    end = month_bounds(usable[-1])[1]
    total = build_history(build.config, read_clean_power(build, usable), {}, start, end).measured[TOTAL]
    return {month: total.loc[slice(*month_bounds(month))] for month in usable}
