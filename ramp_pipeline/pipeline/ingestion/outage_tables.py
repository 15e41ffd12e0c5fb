"""The table `raw_outages`: every outage message, stored by month."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ramp_pipeline.months import month_of
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.raw_tables import farm_names
from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.readers.outage_joining import known_from
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.tables import part_name


def _by_month(build: Build) -> dict[str, dict[str, pd.DataFrame]]:
    """Return the messages by month and farm, computed once in a build.

    A message goes under the month in which it became known. If that is before the first month with power, or after the
    last, it goes under that month instead. So an old message is stored without a partition for every month since.
    """
    if "outages_by_month" in build.memo:
        return build.memo["outages_by_month"]
    by_month: dict[str, dict[str, pd.DataFrame]] = {}
    if power_months := build.intake.months("power"):
        first, last = power_months[0], power_months[-1]
        for farm, rows in build.intake.outages().items():
            months = [min(max(month, first), last) for month in month_of(known_from(rows)).tolist()]
            for month, part in rows.groupby(np.array(months)):
                by_month.setdefault(str(month), {})[farm] = part
    build.memo["outages_by_month"] = by_month
    return by_month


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
    """Return each farm's messages from the stored table, including those that were published after the clock."""
    months = sorted(_by_month(build))
    return RAW_OUTAGES.read(build, months) if months else {}
