"""The asset checks of the monthly tables: each table's validation by Great Expectations, and reviews that only warn."""

from typing import Any

import dagster as dg

from ramp_pipeline.defs.data_assets import clean_nwp, clean_power, ramp_labels, raw_nwp, raw_outages, raw_power
from ramp_pipeline.defs.partitions import run_months
from ramp_pipeline.pipeline.ingestion import data_docs, table_checks
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.data_warnings import review
from ramp_pipeline.pipeline.ingestion.run_coverage import review_run_coverage
from ramp_pipeline.pipeline.ingestion.validation import TableCheck, describe_problems, list_by_month
from ramp_pipeline.pipeline.ingestion.verdicts import page_of, problems_of, warnings_of

_MAX_LINKED_MONTHS = 12


def _link(build: Build, page: str | None = None) -> dg.MetadataValue:
    """Return a link to a page of Data Docs, by default the index."""
    return dg.MetadataValue.url(data_docs.page_url(build.config, page or data_docs.INDEX))


def _validate(context: dg.AssetCheckExecutionContext, build: Build, check: TableCheck) -> dg.AssetCheckResult:
    """Validate the run's months. A failure is an error if a blocking expectation failed, and else a warning."""
    verdicts = check.validate(build, run_months(context.run) or build.span)
    failing = [month for month, verdict in verdicts.items() if problems_of(verdict)]
    warnings = {month: warnings_of(verdict) for month, verdict in verdicts.items() if warnings_of(verdict)}
    faulty = list(dict.fromkeys([*failing, *warnings]))
    metadata: dict[str, Any] = {
        "failing_months": ", ".join(failing) or "none",
        "months_with_warnings": ", ".join(warnings) or "none",
        "rows_set_aside": int(sum(verdict.metrics["set_aside"] for verdict in verdicts.values())),
        "data_docs": _link(build, page_of(verdicts[faulty[0]]) if faulty else None),
    }
    for month in faulty[1:_MAX_LINKED_MONTHS]:
        metadata[f"data_docs {month}"] = _link(build, page_of(verdicts[month]))
    description = describe_problems(check.subject, verdicts) or "\n".join(list_by_month(warnings))
    return dg.AssetCheckResult(
        passed=not faulty,
        severity=dg.AssetCheckSeverity.WARN if warnings and not failing else dg.AssetCheckSeverity.ERROR,
        description=description or None,
        metadata=metadata,
    )


def _warn(build: Build, warnings: list[str], metadata: dict[str, Any]) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        passed=not warnings,
        severity=dg.AssetCheckSeverity.WARN,
        description="\n".join(warnings) or None,
        metadata={**metadata, "data_docs": _link(build)},
    )


@dg.asset_check(asset=raw_power, blocking=True)
def power_is_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """The rows meet their expectations, and no farm's month is largely missing, out of range, or far too small."""
    return _validate(context, build, table_checks.RAW_POWER_CHECK)


@dg.asset_check(asset=raw_nwp, blocking=True)
def weather_is_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """The rows meet their expectations, and no source's month is largely missing or has impossible leads."""
    return _validate(context, build, table_checks.RAW_NWP_CHECK)


@dg.asset_check(asset=raw_outages, blocking=True)
def outages_are_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """The rows meet their expectations, and each outage has a start, a later end, and an amount that its farm has."""
    return _validate(context, build, table_checks.RAW_OUTAGES_CHECK)


@dg.asset_check(asset=clean_power, blocking=True)
def clean_power_is_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """The rows meet the table's schema and the expectations in ramp.toml."""
    return _validate(context, build, table_checks.CLEAN_POWER_CHECK)


@dg.asset_check(asset=clean_nwp, blocking=True)
def clean_weather_is_sound(
    context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]
) -> dg.AssetCheckResult:
    """The rows meet the table's schema and the expectations in ramp.toml."""
    return _validate(context, build, table_checks.CLEAN_NWP_CHECK)


@dg.asset_check(asset=ramp_labels, blocking=True)
def labels_are_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """The rows meet the table's schema and the expectations in ramp.toml."""
    return _validate(context, build, table_checks.RAMP_LABELS_CHECK)


@dg.asset_check(asset=raw_nwp)
def weather_is_complete(build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """Every source has at least 90% of its expected runs."""
    coverages = review_run_coverage(build)
    warnings = [str(coverage) for coverage in coverages if coverage.is_low]
    return _warn(build, warnings, {f"{coverage.farm}/{coverage.source}": coverage.share for coverage in coverages})


@dg.asset_check(asset=clean_power)
def power_is_plausible(build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """No farm seems capped, too small for its capacity or out of step with its weather, and no row is left out."""
    return _warn(build, review(build), {})


CHECKS = [
    power_is_sound,
    weather_is_sound,
    outages_are_sound,
    clean_power_is_sound,
    clean_weather_is_sound,
    labels_are_sound,
    weather_is_complete,
    power_is_plausible,
]
