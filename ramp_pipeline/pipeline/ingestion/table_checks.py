"""The check of each monthly table, in the order in which the tables are built."""

from collections.abc import Iterable

import pandas as pd

from ramp_pipeline.months import instants
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import CLEAN_NWP, CLEAN_POWER, RAMP_LABELS
from ramp_pipeline.pipeline.ingestion.outage_tables import RAW_OUTAGES
from ramp_pipeline.pipeline.ingestion.validation import RAW_NWP_CHECK, RAW_POWER_CHECK, TableCheck
from ramp_pipeline.quality.suites import Verdict, validate_outages
from ramp_pipeline.readers.outage_amounts import ROUNDING, capacity_for_outages, largest_capacity_mw


def _outage_limits(build: Build, rows: pd.DataFrame) -> Verdict:
    """Judge each message against the largest capacity that its farm has while the outage lasts."""
    farms = {farm.name: farm for farm in build.config.farms}
    with_capacity = []
    for name, messages in rows.groupby("farm", observed=True):
        farm = farms[str(name)]
        starts = instants(messages["start"])
        ends = instants(messages["end"])
        capacity_mw = largest_capacity_mw(capacity_for_outages(farm), farm.capacity_changes, starts, ends)
        with_capacity.append(messages.assign(capacity_mw=capacity_mw))
    return validate_outages(pd.concat(with_capacity), ROUNDING)


RAW_OUTAGES_CHECK = TableCheck(RAW_OUTAGES, "outages", None, _outage_limits)
CLEAN_POWER_CHECK = TableCheck(CLEAN_POWER, "table clean_power", "power")
CLEAN_NWP_CHECK = TableCheck(CLEAN_NWP, "table clean_nwp", "weather")
RAMP_LABELS_CHECK = TableCheck(RAMP_LABELS, "table ramp_labels", "power")
TABLE_CHECKS = (
    RAW_POWER_CHECK,
    RAW_NWP_CHECK,
    RAW_OUTAGES_CHECK,
    CLEAN_POWER_CHECK,
    CLEAN_NWP_CHECK,
    RAMP_LABELS_CHECK,
)


def require_valid_tables(build: Build, months: Iterable[str]) -> None:
    """Validate these months of every table, building each if need be. Raise an `InputError` at the first that fails."""
    months = list(months)
    for check in TABLE_CHECKS:
        check.require(build, months)


def require_user_expectations(build: Build) -> None:
    """Raise an `InputError` if any month fails in a table of which the user has a blocking expectation."""
    tables = {given.table for given in build.config.validation.expectations if given.blocking}
    for check in TABLE_CHECKS:
        if check.table in tables:
            check.require(build, build.span)
