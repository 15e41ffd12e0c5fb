"""Each asset's code version, and the partitions for which Dagster's record is out of date.

Dagster shows an asset as unsynced when its code version has changed since it was built. Settings change a result just
as code does, so an asset's code version is a fingerprint of its code and of the settings that bear on it.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import dagster as dg

from ramp_pipeline.config import Config
from ramp_pipeline.defs import dagster_internals as internals
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.clean_tables import MONTHLY
from ramp_pipeline.pipeline.live.live_scores import scoring_settings
from ramp_pipeline.pipeline.training.backtests import BacktestPlan, backtest_asset
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.pipeline.training.stages import ASSETS as STAGE_ASSETS
from ramp_pipeline.pipeline.training.stages import model_settings
from ramp_pipeline.source_code import source_fingerprint
from ramp_pipeline.storage.files import fingerprint


def code_versions(config: Config) -> dict[str, str]:
    """Return the code version of every asset, by the asset's name."""

    def settings(*keys: str) -> dict[str, Any]:
        return config.model_dump(mode="json", include=set(keys))

    parts: dict[str, list[Any]] = {}
    for table in (*MONTHLY, EVALUATION, backtest_asset(BacktestPlan())):
        parts[table.name] = [table.code(config), table.settings(config)]

    # A raw table also depends on how the files are parsed. Its key has that through the parsed rows.
    parsing_code = code_fingerprint("parsed_files")
    fetching_code = source_fingerprint(["fetching"], skipped=["config"])
    for kind, source_settings in _source_settings(config).items():
        parts[f"raw_{kind}"] += [parsing_code, source_settings]
        parts[f"fetched_{kind}"] = [fetching_code, fetched_sources(config)[kind]]

    for name in (*STAGE_ASSETS.values(), "registered_model"):
        parts[name] = [code_fingerprint(name, config), model_settings(config)]
    parts["champion"] = [source_fingerprint(["pipeline.registry"], skipped=["config"]), settings("promotion")]
    # A forecast is made under the settings that are stored with the champion, and not under today's.
    parts["forecast"] = [source_fingerprint(["pipeline.live.issuer", "methods"], skipped=["config"])]
    parts["alerts"] = [source_fingerprint(["alerts"], skipped=["config"]), settings("delivery", "timezone")]
    parts["report"] = [code_fingerprint("report"), settings("name", "timezone", "reserve")]
    parts["live_scores"] = [code_fingerprint("live_scores"), scoring_settings(config)]
    return {name: fingerprint(*asset_parts) for name, asset_parts in parts.items()}


def fetched_sources(config: Config) -> dict[str, list[Any]]:
    """Return the settings of the sources that are downloaded, under "power", "nwp" and "outages"."""
    sources: dict[str, list[Any]] = {
        "power": [source for farm in config.farms for source in farm.power_sources],
        "nwp": [source for farm in config.farms for source in farm.weather],
        "outages": [source for farm in config.farms for source in farm.outages],
    }
    return {
        kind: [source.model_dump(mode="json") for source in of_kind if source.is_fetched]
        for kind, of_kind in sources.items()
    }


def _source_settings(config: Config) -> dict[str, list[Any]]:
    """Return the settings that decide which files are read and how, under "power", "nwp" and "outages"."""

    def of_sources(sources: Iterable[Any]) -> list[Any]:
        # These two keys bear on the models, and not on the rows.
        return [source.model_dump(mode="json", exclude={"delay", "trusted"}) for source in sources]

    power: list[Any] = [str(config.step)]
    weather: list[Any] = []
    outages: list[Any] = []
    for farm in config.farms:
        farm_settings = farm.model_dump(mode="json", include={"capacity_mw", "capacity_changes", "curtailed"})
        power.append((of_sources(farm.power_sources), farm_settings))
        weather.append((list(farm.sources), of_sources(farm.weather)))
        if farm.outages:
            outages.append((of_sources(farm.outages), farm.capacity_mw, farm_settings["capacity_changes"]))
    return {"power": power, "nwp": weather, "outages": outages}


def unsynced_partitions(
    instance: dg.DagsterInstance, asset: dg.AssetSpec, data_versions: Mapping[str, str]
) -> list[str]:
    """Return the partitions, among the keys of `data_versions`, that Dagster may show as missing or unsynced.

    Those are the ones whose latest event has another data version or code version, or is older than an event of a
    parent. Dagster's own test is finer, but takes a query for each pair of partitions.
    """
    # For each parent: the id of the latest event that bears on each of this asset's partitions.
    parent_event_ids: dict[str, Mapping[str, int]] = {}
    for dependency in asset.deps:
        event_ids = internals.latest_event_ids(instance, dependency.asset_key)
        if isinstance(dependency.partition_mapping, dg.AllPartitionMapping):
            event_ids = dict.fromkeys(data_versions, max(event_ids.values(), default=0))
        parent_event_ids[internals.INPUT_POINTER_PREFIX + dependency.asset_key.to_user_string()] = event_ids

    recorded_tags = _latest_tags(instance, asset.key)

    def is_synced(partition: str) -> bool:
        tags = recorded_tags.get(partition, {})
        if tags.get(internals.DATA_VERSION_TAG) != data_versions[partition]:
            return False
        if tags.get(internals.CODE_VERSION_TAG) != asset.code_version:
            return False
        return all(
            tag in tags and event_ids.get(partition, 0) <= pointer_id(tags[tag])
            for tag, event_ids in parent_event_ids.items()
        )

    return [partition for partition in data_versions if not is_synced(partition)]


def _latest_tags(instance: dg.DagsterInstance, asset: dg.AssetKey) -> dict[str | None, Mapping[str, str]]:
    """Return the tags of each partition's latest materialization."""
    event_ids = list(internals.latest_event_ids(instance, asset).values())
    if not event_ids:
        return {}
    latest = dg.AssetRecordsFilter(asset, storage_ids=event_ids)
    records = instance.fetch_materializations(latest, len(event_ids)).records
    return {record.partition_key: event_tags(record) for record in records}


def event_tags(record: dg.EventLogRecord) -> Mapping[str, str]:
    """Return the tags of a stored materialization, which hold its versions and those of its inputs."""
    event = record.asset_materialization
    return event.tags if event and event.tags else {}


def pointer_id(tag_value: str) -> int:
    """Return the event id in an input pointer's tag, or 0 if the parent had no event."""
    return int(tag_value) if tag_value.isdecimal() else 0
