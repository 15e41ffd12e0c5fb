"""Decide what a run has to do, and refuse hopeless input before anything stored is touched."""

from functools import partial

import pandas as pd

from ramp_pipeline.chain.fitting import trainable
from ramp_pipeline.errors import TrainingError
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.deferred import Deferred
from ramp_pipeline.history.past import History, RawData
from ramp_pipeline.months import month_bounds, month_of_interval
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import MONTHLY
from ramp_pipeline.pipeline.ingestion.table_checks import TABLE_CHECKS
from ramp_pipeline.pipeline.ingestion.validation import require_usable_expectations
from ramp_pipeline.quality.suites import validate_power
from ramp_pipeline.storage.files import fingerprint


def stale_months(build: Build) -> list[str]:
    """Months with new, changed, withdrawn or unchecked data."""
    withdrawn = set(build.project.ledger("raw_power").read()) | set(build.project.ledger("raw_nwp").read())
    withdrawn -= {*build.intake.months("power"), *build.intake.months("weather")}
    months = sorted({*build.span, *withdrawn})
    stale = {month for asset in MONTHLY for month in asset.stale(build, months)}
    unsettled = {month for check in TABLE_CHECKS for month in check.unsettled(build, months)}
    return sorted(stale | unsettled)


def month_inputs(build: Build, month: str) -> str:
    """A fingerprint of all that decides whether a month builds, and into what."""
    keys = [(asset.key(build, month), asset.settings(build.config), asset.code(build.config)) for asset in MONTHLY]
    return fingerprint(keys, build.config.validation.model_dump(mode="json"))


def training_span(build: Build) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the first month with power to the last measurement, or the clock if that is earlier."""
    months, last = build.months("power"), build.intake.last("power")
    if not months or last is None:
        raise TrainingError(
            f"Too little history: no power was measured by {build.clock:%Y-%m-%d %H:%M} UTC. "
            "Train to a later time, or check the power files' time column."
        )
    step = build.config.step
    return month_bounds(months[0])[0] + step, min(last, build.clock).floor(step)


def quick_history(build: Build) -> History:
    """The files as they stand, cleaned in memory. Only the measurements count, so EMD is left out."""
    if "quick_history" not in build.memo:
        config, span = build.config, training_span(build)
        quick = config.model_copy(update={"cleaning": config.cleaning.model_copy(update={"emd": False})})
        intake, months = build.intake, build.months("weather")
        weather = {
            (feed.farm, feed.source): Deferred(partial(intake.read, feed, months))
            for feed in intake.feeds("weather")
            if intake.holding(feed, months)
        }
        raw = RawData(intake.raw(build.months("power"), []).power, weather, intake.outages())
        build.memo["quick_history"] = clean_history(quick, raw, *span)
    return build.memo["quick_history"]


def check_input(build: Build) -> None:
    """Raise if the files as they stand could not be trained on."""
    require_usable_expectations(build)
    config, history = build.config, quick_history(build)
    try:
        trainable(config, history)
    except TrainingError:
        # A wrong unit also leaves no ramps or no usable rows. Then the asset check gives the better message.
        if not _has_broken_power(build):
            raise


def _has_broken_power(build: Build) -> bool:
    config, months = build.config, build.months("power")
    tables = {feed.farm: build.intake.read(feed, months) for feed in build.intake.feeds("power")}
    rows = pd.concat([table.assign(farm=farm) for farm, table in tables.items() if table is not None])
    rows = rows[rows["time"] <= build.clock].reset_index(drop=True)
    return bool(
        validate_power(rows.assign(month=month_of_interval(rows["time"])), config.validation, config.cleaning).problems
    )
