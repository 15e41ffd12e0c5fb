"""The cleaned tables and the ramp labels, by month."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from ramp_pipeline.pipeline.ingestion.raw_tables import RAW_NWP, RAW_POWER, in_batches
from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.pipeline.ingestion.validation import require_sound
from ramp_pipeline.quality.power_cleaning import FLAGS, SIGNALS, clean_power
from ramp_pipeline.quality.weather_cleaning import clean_weather
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.storage.tables import part_name


def flag_metric(flag: str, farm: str) -> str:
    """The name of one farm's count of a flag. Characters that MLflow refuses are written as their codes."""
    return f"{flag}/" + re.sub(r"[^\w. -]", lambda found: f"_{ord(found[0]):x}_", farm)


def _usable(build: Build, kind: Kind, months: list[str]) -> list[str]:
    skipped = build.config.validation.skip_months
    return sorted(set(months).intersection(build.intake.months(kind)).difference(skipped))


def _with_context(build: Build, months: list[str]) -> list[str]:
    """Cleaning and labelling look back into the month before."""
    return _usable(build, "power", [*months, *(shift_month(month, -1) for month in months)])


def _with_capacities(build: Build, months: list[str]) -> list[str]:
    """The context, and the months that hold the last capacity of each feed that has fallen silent."""
    feeds = [Feed(farm.name) for farm in build.config.farms if farm.has_capacity_column]
    last = (build.intake.month_before(feed, month) for feed in feeds for month in months)
    return _usable(build, "power", [*_with_context(build, months), *filter(None, last)])


def _power_key(build: Build, month: str) -> list[object]:
    return [build.intake.month_key("power", other) for other in _with_context(build, [month])]


def _labels_key(build: Build, month: str) -> list[object]:
    """A message that was known by the month's end may explain readings which cleaning had blanked."""
    keys = build.memo.setdefault("outage keys", {})
    earlier = [other for other in build.intake.months("power") if other <= month] if build.intake.outages() else []
    keys |= {other: RAW_OUTAGES.key(build, other) for other in earlier if other not in keys}
    return [*(_power_key(build, other) for other in _with_capacities(build, [month])), *map(keys.get, earlier)]


def _weather_key(build: Build, month: str) -> list[str]:
    return [build.intake.month_key("weather", other) for other in _usable(build, "weather", [month])]


def _settings(*keys: str) -> Callable[[Config], Mapping[str, Any]]:
    def settings(config: Config) -> Mapping[str, Any]:
        capacities = {"capacity_mw": str({farm.name: farm.capacity_mw for farm in config.farms})}
        retired = {farm.name: str(farm.retired) for farm in config.farms if farm.retired}
        fleet = {"groups": str(config.groups), "retired": str(retired)} if "ramp" in keys else {}
        return config.model_dump(mode="json", include=set(keys)) | capacities | fleet

    return settings


def _clean_farms_power(config: Config, months: list[str], raw: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By month. Cleaning is causal, so it gives the same rows wherever it starts."""
    found, bounds = {}, {month: month_bounds(month) for month in months}
    first, last = bounds[min(months)][0] + config.step, bounds[max(months)][1]
    whole = clean_power(raw, config.step, config.cleaning, start=first, end=last)
    for month, (start, end) in bounds.items():
        clean = whole.loc[start + config.step : end]
        if len(known := clean.index[clean["power"].notna() | clean["out_of_range"] | ~clean["missing"]]):
            found[month] = clean.loc[known[0] : known[-1]].reset_index()
    return found


def _power_partition(config: Config, month: str, farms: Mapping[str, pd.DataFrame]) -> Partition:
    metrics: Counter[str] = Counter(rows=sum(map(len, farms.values())))
    times: list[pd.Timestamp] = []
    for farm, kept in farms.items():
        flags, measured_at = {flag: int(kept[flag].sum()) for flag in FLAGS}, kept["time"][kept["measured"].notna()]
        counts = {"measured": len(measured_at), **flags}
        metrics.update(flags | {flag_metric(flag, farm): count for flag, count in counts.items() if count})
        times += [measured_at.iloc[0], measured_at.iloc[-1]] if len(measured_at) else []
    metrics["steps"] = (max(times) - min(times)) // config.step + 1 if times else 0
    return Partition(month, {part_name("clean_power", farm, month): rows for farm, rows in farms.items()}, metrics)


def _clean_power(build: Build, months: list[str]) -> Iterator[Partition]:
    require_sound(build, "power", months)
    for batch in in_batches(build.config, months):
        usable = _usable(build, "power", batch)
        work = partial(_clean_farms_power, build.config.with_farms([]), usable)
        cleaned = RAW_POWER.for_each_farm(build, _with_context(build, batch), work) if usable else {}
        for month in batch:
            yield _power_partition(
                build.config, month, {farm: own[month] for farm, own in cleaned.items() if month in own}
            )


def _clean_farms_weather(cleaning: Cleaning, raw: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, int]]:
    """By month: the sound rows, and the number that were set aside."""
    found = {}
    for month, part in raw.groupby(month_of(raw["issue_time"])):
        sources = {
            source: clean_weather(runs.drop(columns="source"), cleaning) for source, runs in part.groupby("source")
        }
        kept = pd.concat(sound.assign(source=source) for source, (sound, _) in sources.items())
        found[str(month)] = kept, sum(dropped for _, dropped in sources.values())
    return found


def _clean_nwp(build: Build, months: list[str]) -> Iterator[Partition]:
    require_sound(build, "weather", months)
    for batch in in_batches(build.config, months):
        work = partial(_clean_farms_weather, build.config.cleaning)
        cleaned = RAW_NWP.for_each_farm(build, _usable(build, "weather", batch), work)
        for month in batch:
            farms = {farm: own[month] for farm, own in cleaned.items() if month in own}
            files = {part_name("clean_nwp", farm, month): rows for farm, (rows, _) in farms.items()}
            set_aside = sum(dropped for _, dropped in farms.values())
            yield Partition(month, files, {"rows": sum(map(len, files.values())), "set_aside": set_aside})


def read_clean_power(build: Build, months: list[str]) -> dict[str, pd.DataFrame]:
    """By farm, as `build_history` takes it."""
    columns = ["measured", "power", "capacity_mw", "curtailed", "metered", *SIGNALS]
    return CLEAN_POWER.for_each_farm(
        build, months, lambda rows: rows.set_index("time").filter(columns), is_spread=False
    )


def _ramp_labels(build: Build, months: list[str]) -> Iterator[Partition]:
    config = build.config
    context, messages = config.longest_window + config.step, read_stored_outages(build)
    for batch in in_batches(build.config, months):
        power = read_clean_power(build, _with_capacities(build, batch))
        for month in batch:
            start, end = month_bounds(month)
            labels = label_history(build_history(config, power, {}, start - context, end, messages), config)
            files, metrics = {}, {}
            for target, rules in labels.items():
                known = {name: table[table.index > start].dropna().astype(bool) for name, table in rules.items()}
                if len(rows := pd.concat(known, names=["rule"]).reset_index()):
                    files[part_name("ramp_labels", target, month)] = rows
            for side in DIRECTIONS:
                metrics[f"total_{side}_intervals"] = labels[TOTAL][MAIN_RULE][side][start + config.step :].sum()
            yield Partition(month, files, {"rows": sum(map(len, files.values())), **metrics})


CLEAN_POWER = TableAsset("clean_power", _power_key, _settings("step", "cleaning"), _clean_power)
CLEAN_NWP = TableAsset("clean_nwp", _weather_key, _settings("cleaning"), _clean_nwp)
RAMP_LABELS = TableAsset(
    "ramp_labels", _labels_key, _settings("step", "cleaning", "min_coverage", "ramp", "named_rules"), _ramp_labels
)
MONTHLY = (RAW_POWER, RAW_NWP, RAW_OUTAGES, CLEAN_POWER, CLEAN_NWP, RAMP_LABELS)


def total_by_month(build: Build, months: Sequence[str]) -> dict[str, pd.Series]:
    """The fleet's measured power in each of these months that has any."""
    config, usable = build.config, _usable(build, "power", list(months))
    if not usable:
        return {}
    power = read_clean_power(build, usable)
    total = build_history(config, power, {}, month_bounds(usable[0])[0], month_bounds(usable[-1])[1]).measured[TOTAL]
    return {month: total.loc[slice(*month_bounds(month))] for month in usable}
