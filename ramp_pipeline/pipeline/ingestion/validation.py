"""Run the Great Expectations suites on raw months, once for each state of a month."""

from collections.abc import Iterable

import pandas as pd

from ramp_pipeline.errors import InputError
from ramp_pipeline.months import month_bounds, month_of, month_of_interval
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.parsed_files import Kind
from ramp_pipeline.pipeline.ingestion.raw_tables import RAW, in_batches
from ramp_pipeline.quality.suites import validate_power, validate_weather
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.ledger import Entry

_MAX_LISTED = 6


def unsettled(build: Build, kind: Kind, months: Iterable[str]) -> dict[str, str]:
    """The months that have not passed as they stand now, each with its key."""
    config, entries = build.config, build.project.ledger(f"{kind}_checks").read()
    settings = config.model_dump(mode="json", include={"validation", "cleaning"})
    code = code_fingerprint("checks")
    newest, wanted = build.intake.last(kind), set(build.months(kind))

    def key(month: str) -> str:
        is_cut = newest is not None and build.clock < min(newest, month_bounds(month)[1])
        return fingerprint(build.intake.month_key(kind, month), settings, code, is_cut and build.clock)

    keys = {month: key(month) for month in months if month in wanted}
    return {
        month: key
        for month, key in keys.items()
        if month not in entries or entries[month].key != key or entries[month].notes
    }


def validate(build: Build, kind: Kind, months: Iterable[str]) -> dict[str, Entry]:
    """Each month's verdict on its rows up to the clock: the problems as `notes`, and the rows set aside."""
    months, config, ledger = list(months), build.config, build.project.ledger(f"{kind}_checks")
    suite, time, to_month = {
        "power": (validate_power, "time", month_of_interval),
        "weather": (validate_weather, "issue_time", month_of),
    }[kind]
    keys = unsettled(build, kind, months)
    for batch in in_batches(config, list(keys)):
        rows = pd.concat([table.assign(farm=farm) for farm, table in RAW[kind].read(build, batch).items()])
        rows = rows[rows[time] <= build.clock].reset_index(drop=True)
        verdict = suite(rows.assign(month=to_month(rows[time])), config.validation, config.cleaning)
        for month in batch:
            metrics = {"set_aside": float(verdict.set_aside.get(month, 0))}
            ledger.record({month: Entry(keys[month], metrics=metrics, notes=verdict.problems.get(month, []))})
    entries, wanted = ledger.read(), set(build.months(kind))
    return {month: entries[month] for month in months if month in wanted}


def describe_problems(kind: Kind, verdicts: dict[str, Entry]) -> str:
    """Empty where every month is sound."""
    broken = [month for month, verdict in verdicts.items() if verdict.notes]
    problems = [f"  {month}: {note}" for month in broken for note in verdicts[month].notes]
    if len(problems) > _MAX_LISTED:
        problems[_MAX_LISTED:] = [f"  and {len(problems) - _MAX_LISTED} more"]
    heading = f"The {kind} of {', '.join(broken)} failed validation, so nothing was built on it:"
    return "\n".join([heading, *problems]) if broken else ""


def require_sound(build: Build, kind: Kind, months: Iterable[str]) -> None:
    if problems := describe_problems(kind, validate(build, kind, months)):
        raise InputError(problems)
