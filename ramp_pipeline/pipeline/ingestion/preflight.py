"""Decide what a run has to do, and refuse hopeless input before anything stored is touched."""

from functools import partial

import pandas as pd

from ramp_pipeline.chain.training_set import trainable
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
    """Return, in order, the months whose data is new, changed, withdrawn, or has yet to pass validation."""
    stored = {*build.project.ledger("raw_power").read(), *build.project.ledger("raw_nwp").read()}
    withdrawn = stored - {*build.intake.months("power"), *build.intake.months("weather")}
    months = sorted({*build.span, *withdrawn})
    stale = {month for asset in MONTHLY for month in asset.stale(build, months)}
    unsettled = {month for check in TABLE_CHECKS for month in check.unsettled(build, months)}
    return sorted(stale | unsettled)


def month_inputs(build: Build, month: str) -> str:
    """Return a fingerprint of everything that decides whether a month can be built, and what its tables then hold."""
    keys = [(asset.key(build, month), asset.settings(build.config), asset.code(build.config)) for asset in MONTHLY]
    return fingerprint(keys, build.config.validation.model_dump(mode="json"))


def training_span(build: Build) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last times to train on.

    They are the first step of the first month with power, and the last measurement, or the clock if that is earlier.
    """
    months = build.months("power")
    last = build.intake.last("power")
    if not months or last is None:
        raise TrainingError(
            f"Too little history: no power was measured by {build.clock:%Y-%m-%d %H:%M} UTC. "
            "Train to a later time, or check the power files' time column."
        )
    step = build.config.step
    return month_bounds(months[0])[0] + step, min(last, build.clock).floor(step)


def quick_history(build: Build) -> History:
    """Return the history in the files as they stand, cleaned in memory and with nothing stored.

    Its users look only at measured power, so the noise filter is left off. It is computed once in a build.
    """
    if "quick_history" in build.memo:
        return build.memo["quick_history"]
    start, end = training_span(build)
    cleaning = build.config.cleaning.model_copy(update={"emd": False})
    config = build.config.model_copy(update={"cleaning": cleaning})
    intake = build.intake
    weather_months = build.months("weather")
    weather = {
        (feed.farm, feed.source): Deferred(partial(intake.read, feed, weather_months))
        for feed in intake.feeds("weather")
        if intake.holding(feed, weather_months)
    }
    power = intake.raw(build.months("power"), []).power
    build.memo["quick_history"] = clean_history(config, RawData(power, weather, intake.outages()), start, end)
    return build.memo["quick_history"]


def check_input(build: Build) -> None:
    """Raise if one of the user's expectations is mistaken, or if the files as they stand could not be trained on."""
    require_usable_expectations(build)
    history = quick_history(build)
    try:
        trainable(build.config, history)
    except TrainingError:
        # A wrong unit also leaves no ramps or no usable rows. Then the asset check gives the better message.
        if not _has_broken_power(build):
            raise


def _has_broken_power(build: Build) -> bool:
    """Return whether some month of the parsed power files breaks a limit under `[validation]`."""
    tables = {feed.farm: build.intake.read(feed, build.months("power")) for feed in build.intake.feeds("power")}
    rows = pd.concat([table.assign(farm=farm) for farm, table in tables.items() if table is not None])
    rows = rows[rows["time"] <= build.clock].reset_index(drop=True)
    rows = rows.assign(month=month_of_interval(rows["time"]))
    return bool(validate_power(rows, build.config.validation, build.config.cleaning).problems)
