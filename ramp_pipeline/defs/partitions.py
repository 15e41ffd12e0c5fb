"""Months and targets. Both follow the project, so they are dynamic partitions."""

from collections.abc import Sequence

import dagster as dg

from ramp_pipeline.months import months_between

_RANGE_START, _RANGE_END = "dagster/asset_partition_range_start", "dagster/asset_partition_range_end"
MONTHS, TARGETS = "months", "targets"
months = dg.DynamicPartitionsDefinition(name=MONTHS)
targets = dg.DynamicPartitionsDefinition(name=TARGETS)


def set_partitions(instance: dg.DagsterInstance, name: str, keys: Sequence[str]) -> None:
    """Make the partitions exactly `keys`, in this order, which is the order that a range follows."""
    present = instance.get_dynamic_partitions(name)
    # Dagster can only add partitions at the end, so all are replaced from the first difference on.
    n_kept = 0
    while n_kept < min(len(present), len(keys)) and present[n_kept] == keys[n_kept]:
        n_kept += 1
    for key in present[n_kept:]:
        instance.delete_dynamic_partition(name, key)
    instance.add_dynamic_partitions(name, list(keys[n_kept:]))


def cover_months(instance: dg.DagsterInstance, wanted: Sequence[str]) -> None:
    """Extend the month partitions, with no gaps, so that they include the `wanted` months."""
    all_months = [*instance.get_dynamic_partitions(MONTHS), *wanted]
    if all_months:
        set_partitions(instance, MONTHS, months_between(min(all_months), max(all_months)))


def range_tags(first: str, last: str) -> dict[str, str]:
    """Return the tags with which one run covers a range of partitions."""
    return {_RANGE_START: first, _RANGE_END: last}


def run_months(run: dg.DagsterRun) -> list[str]:
    """Return the months that a run covers, from its tags. Dagster does not pass them to an asset check."""
    single_month = run.tags.get("dagster/partition")
    first = run.tags.get(_RANGE_START, single_month)
    last = run.tags.get(_RANGE_END, single_month)
    return months_between(first, last) if first and last else []
