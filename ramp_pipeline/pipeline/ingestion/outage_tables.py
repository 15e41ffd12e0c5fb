"""The stored outage messages, by month, and their validation."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ramp_pipeline.errors import InputError
from ramp_pipeline.months import instants, month_of
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.raw_tables import farm_names
from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.quality.suites import validate_outages
from ramp_pipeline.readers.outage_amounts import ROUNDING, capacity_for_outages, largest_capacity_mw
from ramp_pipeline.readers.outage_joining import known_from
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.tables import part_name


def _by_month(build: Build) -> dict[str, dict[str, pd.DataFrame]]:
    """Each farm's messages under the month in which they became known, or else the nearest with power around it.

    So an old message is stored, and adds no partition for each month since.
    """
    if "outages_by_month" not in build.memo:
        found: dict[str, dict[str, pd.DataFrame]] = {}
        measured = build.intake.months("power")
        for farm, rows in build.intake.outages().items() if measured else ():
            months = [min(max(month, measured[0]), measured[-1]) for month in month_of(known_from(rows)).tolist()]
            for month, part in rows.groupby(np.array(months)):
                found.setdefault(str(month), {})[farm] = part
        build.memo["outages_by_month"] = found
    return build.memo["outages_by_month"]


def _key(build: Build, month: str) -> str:
    farms = _by_month(build).get(month, {})
    return fingerprint(list(farms), *farms.values())


def _make(build: Build, months: list[str]) -> Iterator[Partition]:
    for month in months:
        files = {part_name("raw_outages", farm, month): rows for farm, rows in _by_month(build).get(month, {}).items()}
        withdrawn = sum(int(rows["is_withdrawn"].sum()) for rows in files.values())
        yield Partition(month, files, {"rows": sum(map(len, files.values())), "withdrawn": withdrawn})


RAW_OUTAGES = TableAsset("raw_outages", _key, farm_names, _make)


def read_stored_outages(build: Build) -> dict[str, pd.DataFrame]:
    """As `Intake.outages`, from the stored table. It includes messages that were published after the clock."""
    months = sorted(_by_month(build))
    return RAW_OUTAGES.read(build, months) if months else {}


def outage_problems(build: Build, months: Iterable[str]) -> dict[str, list[str]]:
    """For each of these months with a stored message that cannot be right: the farm, the cause and the remedy."""
    if not (months := sorted(_by_month(build).keys() & set(months))):
        return {}
    farms, tables = {farm.name: farm for farm in build.config.farms}, []
    for name, rows in RAW_OUTAGES.read(build, months).items():
        spans = instants(rows["start"]), instants(rows["end"])
        capacity_mw = largest_capacity_mw(capacity_for_outages(farms[name]), farms[name].capacity_changes, *spans)
        stored_in = [month for month in months for _ in range(len(_by_month(build)[month].get(name, ())))]
        tables.append(rows.assign(farm=name, month=stored_in, capacity_mw=capacity_mw))
    return validate_outages(pd.concat(tables, ignore_index=True), ROUNDING).problems


def describe_outage_problems(problems: dict[str, list[str]]) -> str:
    """Empty where there are none."""
    notes = [f"  {month}: {note}" for month, own in problems.items() for note in own]
    return "\n".join(["The outages failed validation, so nothing was built on them:", *notes]) if notes else ""


def require_sound_outages(build: Build, months: Iterable[str]) -> None:
    if problems := outage_problems(build, months):
        raise InputError(describe_outage_problems(problems))
