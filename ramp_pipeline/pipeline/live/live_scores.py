"""Verify the archive against the measurements."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from functools import cache, partial
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.chain.forecast_table import ramp_column
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.config.project_settings import MAX_HORIZON, MAX_WINDOW
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.past import History
from ramp_pipeline.months import month_bounds, shift_month
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.pipeline.live.archive import FORECAST, day_of, issued_under, read_parts
from ramp_pipeline.pipeline.live.drift import RECENT_DAYS, USUAL_DAYS
from ramp_pipeline.pipeline.live.skill_watch import judge_skill
from ramp_pipeline.storage.files import fingerprint, read_json, write_json
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tables import Tables, part_name, partition_of
from ramp_pipeline.verification.issued import score_issued, with_base_rate
from ramp_pipeline.verification.tallies import SUMS, pool

LIVE_SCORES = "live_scores"
_KEYS = ["forecaster", "target", "day", "model_version", "rule", "lead_h", "direction"]
_DAY = timedelta(days=1)


def verify(project: Project) -> int:
    """Score each day whose forecasts, measurements or scoring code have changed, and return how many files that made.

    The clock is the latest issue time, so that a replay sees nothing from its future.
    """
    with lock(project.data, "verify"):
        issued = read_state(project.root).issued
        if not issued:
            return 0
        now = pd.Timestamp(issued).tz_convert("UTC")
        forecast_files = _by_month(project.tables.sizes(FORECAST))
        score_files = _by_month(project.tables.sizes(LIVE_SCORES))
        code = code_fingerprint(LIVE_SCORES)
        written = 0
        for month, files in forecast_files.items():
            written += _verify_month(project, month, files, score_files[month], now, code)
        last_day = (now - project.config.horizon - _DAY).floor("D")
        recent = read_live_scores(project.tables, [TOTAL], last_day - (RECENT_DAYS + USUAL_DAYS - 1) * _DAY)
        judge_skill(project.root, project.config, recent, last_day, now)
    return written


def scoring_settings(config: Config) -> dict[str, Any]:
    """Return the settings that shape the measurements against which forecasts are scored."""
    return config.model_dump(mode="json", include={"cleaning", "min_coverage", "farms"})


def read_live_scores(tables: Tables, targets: Iterable[str], since: pd.Timestamp | None = None) -> pd.DataFrame:
    """Return these targets' live tallies and scores, for the days of issue from `since` on, or for all.

    There is a row for each forecaster, target, day, model version, rule, lead and direction. `tallies.summarise` pools
    such rows.
    """
    names = [
        name
        for target in targets
        for name in tables.sizes(f"{LIVE_SCORES}/farm={target}")
        if since is None or day_of(name) >= f"{since:%Y%m%d}"
    ]
    if not names:
        return pool(pd.DataFrame(columns=[*_KEYS, *SUMS]).astype(dict.fromkeys(SUMS, float)), _KEYS)
    return pool(with_base_rate(tables.read(names)), _KEYS)


def _by_month(sizes: Mapping[str, int]) -> dict[str, dict[str, int]]:
    """Group the sizes of files by the month in their names."""
    months: dict[str, dict[str, int]] = defaultdict(dict)
    for name, size in sizes.items():
        months[partition_of(name)[1]][name] = size
    return months


def _by_target_and_day(sizes: Mapping[str, int], targets: set[str]) -> dict[tuple[str, str], dict[str, int]]:
    """Group the sizes of these targets' files by target and day of issue."""
    days: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for name, size in sizes.items():
        target = partition_of(name)[0]
        if target in targets:
            days[target, day_of(name)][name] = size
    return days


def _verify_month(
    project: Project,
    month: str,
    forecast_files: dict[str, int],
    score_files: dict[str, int],
    now: pd.Timestamp,
    code: str,
) -> int:
    """Score the days of one month that have changed, and return the number of files written.

    Both dictionaries give the bytes in each file by its name. The month's ledger has one key for the whole month, so
    that an unchanged month costs little, and one for each target and day.
    """
    config = project.config
    month_start, month_end = month_bounds(month)
    end = min(now, month_end + MAX_HORIZON)
    nearby_months = [shift_month(month, offset) for offset in (-1, 0, 1)]
    ledger_path = project.data / "ledger" / LIVE_SCORES / f"{month}.json"
    ledger = read_json(ledger_path)
    with lock(project.data, "intake"):
        intake = take_in(project.root, config)
        inputs = [intake.month_key("power", nearby) for nearby in nearby_months], intake.outages_key()
        month_key = fingerprint(forecast_files, scoring_settings(config), end, inputs, code)
        is_unchanged = ledger.get("key") == month_key and ledger.get("sizes") == score_files
        if end <= month_start or is_unchanged:
            return 0
        raw = intake.raw(nearby_months, [])

    @cache
    def history_at(step: timedelta) -> History:
        return clean_history(config.model_copy(update={"step": step}), raw, month_start - MAX_WINDOW, end)

    config_of_version = cache(partial(issued_under, project.root, config))
    measured = history_at(config.step).measured
    day_keys = ledger.get("days", {})
    written = 0
    for (target, day), files in _by_target_and_day(forecast_files, set(config.targets)).items():
        name = part_name(LIVE_SCORES, target, month, day)
        day_start = pd.Timestamp(day, tz="UTC")
        truth = measured[target].loc[day_start - MAX_WINDOW : day_start + _DAY + config.horizon].dropna()
        # Releases up to 0.2 keyed a day by its inputs alone. Their scores stand until those inputs change.
        inputs_key = fingerprint(files, truth.reset_index())
        day_key = fingerprint(inputs_key, code)
        if day_keys.get(name) in (day_key, inputs_key) and score_files.get(name) == ledger["sizes"].get(name):
            continue
        tallies = []
        for version, made_under, rows in _first_issues(project.tables, files, end, config_of_version):
            scored = score_issued(made_under, rows, history_at(made_under.step), target)
            tallies.append(scored.assign(day=day_start, model_version=version))
        if tallies:
            sums = pd.concat(tallies).groupby(_KEYS, as_index=False, sort=False).sum()
            score_files[name] = project.tables.write(name, sums)
            written += 1
        day_keys[name] = day_key
    write_json(ledger_path, {"key": month_key, "sizes": score_files, "days": day_keys})
    return written


def _first_issues(
    tables: Tables, files: Iterable[str], end: pd.Timestamp, config_of_version: Callable[[str], Config]
) -> Iterable[tuple[str, Config, pd.DataFrame]]:
    """Yield each model version in these files, with its settings and the rows that it issued before `end`.

    The rows are those that first went out, because a later revision may have seen more. A version is left out if its
    rows do not have the leads and the rules of its settings.
    """
    parts = [rows for rows in read_parts(tables, files).values() if rows is not None]
    if not parts:
        return
    table = pd.concat(parts).sort_values("revision", kind="stable")
    table = table[table["issue_time"] < end].drop_duplicates(["model_version", "issue_time", "valid_time"])
    for version, rows in table.groupby("model_version"):
        made_under = config_of_version(str(version))
        alert_columns = [ramp_column(rule, "up", "alert") for rule in made_under.rules]
        has_every_lead = len(rows) == made_under.n_leads * rows["issue_time"].nunique()
        if has_every_lead and rows.reindex(columns=alert_columns).notna().all(axis=None):
            yield str(version), made_under, rows
