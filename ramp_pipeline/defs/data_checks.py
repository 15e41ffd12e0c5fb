"""Great Expectations suites as blocking asset checks, and reviews that only warn."""

import dagster as dg

from ramp_pipeline.defs.data_assets import clean_power, raw_nwp, raw_outages, raw_power
from ramp_pipeline.defs.live_assets import warning
from ramp_pipeline.defs.partitions import run_months
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.data_warnings import review
from ramp_pipeline.pipeline.ingestion.outage_tables import describe_outage_problems, outage_problems
from ramp_pipeline.pipeline.ingestion.parsed_files import Kind
from ramp_pipeline.pipeline.ingestion.run_coverage import review_run_coverage
from ramp_pipeline.pipeline.ingestion.validation import describe_problems, validate


def _check(context: dg.AssetCheckExecutionContext, build: Build, kind: Kind) -> dg.AssetCheckResult:
    verdicts = validate(build, kind, run_months(context.run) or build.span)
    problems = describe_problems(kind, verdicts)
    metadata: dict[str, str | int] = {
        "failing_months": ", ".join(month for month, verdict in verdicts.items() if verdict.notes) or "none",
        "rows_set_aside": int(sum(verdict.metrics["set_aside"] for verdict in verdicts.values())),
    }
    return dg.AssetCheckResult(passed=not problems, description=problems or None, metadata=metadata)


@dg.asset_check(asset=raw_power, blocking=True)
def power_is_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """No farm's month is largely missing, out of range, or far too small for its capacity."""
    return _check(context, build, "power")


@dg.asset_check(asset=raw_nwp, blocking=True)
def weather_is_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """No source's month is largely missing, or has impossible leads."""
    return _check(context, build, "weather")


@dg.asset_check(asset=raw_nwp)
def weather_is_complete(build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """Every source has at least 90% of its expected runs."""
    sources = review_run_coverage(build)
    low = [str(each) for each in sources if each.is_low]
    return dg.AssetCheckResult(
        passed=not low,
        severity=dg.AssetCheckSeverity.WARN,
        description="\n".join(low) or None,
        metadata={f"{each.farm}/{each.source}": each.share for each in sources},
    )


@dg.asset_check(asset=raw_outages, blocking=True)
def outages_are_sound(context: dg.AssetCheckExecutionContext, build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """No outage lacks a start or an amount, ends before it starts, or takes more than its farm has."""
    problems = outage_problems(build, run_months(context.run) or build.span)
    return dg.AssetCheckResult(
        passed=not problems,
        description=describe_outage_problems(problems) or None,
        metadata={"failing_months": ", ".join(problems) or "none"},
    )


@dg.asset_check(asset=clean_power)
def power_is_plausible(build: dg.ResourceParam[Build]) -> dg.AssetCheckResult:
    """No farm seems capped, too small for its capacity or out of step with its weather, and no row is left out."""
    return warning(review(build))


CHECKS = [power_is_sound, weather_is_sound, weather_is_complete, outages_are_sound, power_is_plausible]
