"""Months and targets. Both follow the project, so they are dynamic partitions."""

from collections.abc import Sequence
from itertools import takewhile

import dagster as dg

from ramp_pipeline.months import months_between

_RANGE_START, _RANGE_END = "dagster/asset_partition_range_start", "dagster/asset_partition_range_end"
MONTHS, TARGETS = "months", "targets"
months = dg.DynamicPartitionsDefinition(name=MONTHS)
targets = dg.DynamicPartitionsDefinition(name=TARGETS)


def set_partitions(instance: dg.DagsterInstance, name: str, keys: Sequence[str]) -> None:
    """Make the partitions exactly `keys`, in this order, which is the order that a range follows."""
    present = instance.get_dynamic_partitions(name)
    same = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(present, keys, strict=False)))
    for key in present[same:]:
        instance.delete_dynamic_partition(name, key)
    instance.add_dynamic_partitions(name, list(keys[same:]))


def cover_months(instance: dg.DagsterInstance, wanted: Sequence[str]) -> None:
    """Extend the months, with no holes, to take in `wanted`."""
    if known := [*instance.get_dynamic_partitions(MONTHS), *wanted]:
        set_partitions(instance, MONTHS, months_between(min(known), max(known)))


def range_tags(first: str, last: str) -> dict[str, str]:
    """The tags with which one run covers a range of partitions."""
    return {_RANGE_START: first, _RANGE_END: last}


def run_months(run: dg.DagsterRun) -> list[str]:
    """The months that a run covers. Dagster does not tell a check."""
    first, last = (run.tags.get(tag, run.tags.get("dagster/partition")) for tag in (_RANGE_START, _RANGE_END))
    return months_between(first, last) if first and last else []
