"""Verify the archive against the measurements."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from functools import cache, partial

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
        if not (issued := read_state(project.root).issued):
            return 0
        now = pd.Timestamp(issued).tz_convert("UTC")
        forecasts, scores = (_by_month(project.tables.sizes(table)) for table in (FORECAST, LIVE_SCORES))
        code = code_fingerprint(LIVE_SCORES)
        written = sum(
            _verify_month(project, month, sizes, scores[month], now, code) for month, sizes in forecasts.items()
        )
        last_day = (now - project.config.horizon - _DAY).floor("D")
        recent = read_live_scores(project.tables, [TOTAL], last_day - (RECENT_DAYS + USUAL_DAYS - 1) * _DAY)
        judge_skill(project.root, project.config, recent, last_day, now)
    return written


def read_live_scores(tables: Tables, targets: Iterable[str], since: pd.Timestamp | None = None) -> pd.DataFrame:
    """Tallies and scores by day of issue, version, rule, lead and direction. `tallies.summarise` pools them."""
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
    months: dict[str, dict[str, int]] = defaultdict(dict)
    for name, size in sizes.items():
        months[partition_of(name)[1]][name] = size
    return months


def _verify_month(
    project: Project, month: str, forecasts: dict[str, int], scores: dict[str, int], now: pd.Timestamp, code: str
) -> int:
    config, (first, last) = project.config, month_bounds(month)
    end, around = min(now, last + MAX_HORIZON), [shift_month(month, by) for by in (-1, 0, 1)]
    path = project.data / "ledger" / LIVE_SCORES / f"{month}.json"
    ledger, settings = read_json(path), config.model_dump(mode="json", include={"cleaning", "min_coverage", "farms"})
    with lock(project.data, "intake"):
        intake = take_in(project.root, project.config)
        inputs = [intake.month_key("power", each) for each in around], intake.outages_key()
        key = fingerprint(forecasts, settings, end, inputs, code)
        if end <= first or (ledger.get("key"), ledger.get("sizes")) == (key, scores):
            return 0
        raw = intake.raw(around, [])

    @cache
    def history(step: timedelta) -> History:
        return clean_history(config.model_copy(update={"step": step}), raw, first - MAX_WINDOW, end)

    days: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    targets, terms_of = set(config.targets), cache(partial(issued_under, project.root, config))
    for name, size in forecasts.items():
        if (target := partition_of(name)[0]) in targets:
            days[target, day_of(name)][name] = size
    keys, written, measured = ledger.get("days", {}), 0, history(config.step).measured
    for (target, day), files in days.items():
        name, start = part_name(LIVE_SCORES, target, month, day), pd.Timestamp(day, tz="UTC")
        truth = measured[target].loc[start - MAX_WINDOW : start + _DAY + config.horizon].dropna()
        # Releases up to 0.2 keyed a day by its inputs alone. Their scores stand until those inputs change.
        inputs_key = fingerprint(files, truth.reset_index())
        day_key = fingerprint(inputs_key, code)
        if keys.get(name) in (day_key, inputs_key) and scores.get(name) == ledger["sizes"].get(name):
            continue
        parts = [
            score_issued(terms, rows, history(terms.step), target).assign(day=start, model_version=version)
            for version, terms, rows in _first_issues(project.tables, files, end, terms_of)
        ]
        if parts:
            sums = pd.concat(parts).groupby(_KEYS, as_index=False, sort=False).sum()
            scores[name], written = project.tables.write(name, sums), written + 1
        keys[name] = day_key
    write_json(path, {"key": key, "sizes": scores, "days": keys})
    return written


def _first_issues(
    tables: Tables, files: Iterable[str], end: pd.Timestamp, terms_of: Callable[[str], Config]
) -> Iterable[tuple[str, Config, pd.DataFrame]]:
    """Each version's rows, as they first went out: a later revision may have seen more."""
    if not (parts := [rows for rows in read_parts(tables, files).values() if rows is not None]):
        return
    table = pd.concat(parts).sort_values("revision", kind="stable")
    table = table[table["issue_time"] < end].drop_duplicates(["model_version", "issue_time", "valid_time"])
    for version, rows in table.groupby("model_version"):
        terms = terms_of(str(version))
        columns = [ramp_column(rule, "up", "alert") for rule in terms.rules]
        fits = len(rows) == terms.n_leads * rows["issue_time"].nunique()
        if fits and rows.reindex(columns=columns).notna().all(axis=None):
            yield str(version), terms, rows
