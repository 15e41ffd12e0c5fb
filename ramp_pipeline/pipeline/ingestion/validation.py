"""Validate the months of a stored table, once for each state of a month, and keep the verdicts and their pages."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config.quality_settings import UserExpectation
from ramp_pipeline.errors import InputError
from ramp_pipeline.months import month_bounds
from ramp_pipeline.pipeline.ingestion import data_docs
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.parsed_files import Kind
from ramp_pipeline.pipeline.ingestion.raw_tables import RAW_NWP, RAW_POWER
from ramp_pipeline.pipeline.ingestion.table_asset import TableAsset
from ramp_pipeline.pipeline.ingestion.verdicts import WARNING_PREFIX, problems_of, verdict_ledger
from ramp_pipeline.quality.row_checks import RowVerdict, check_user_expectations, is_each_month_filled, validate_rows
from ramp_pipeline.quality.suites import SKIP_REMEDY, Verdict, validate_power, validate_weather
from ramp_pipeline.quality.table_schemas import SCHEMAS
from ramp_pipeline.quality.validation_pages import render_validation_page
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.tables import Tables, partition_of

log = logging.getLogger(__name__)
_MAX_LISTED = 6
# A pass of Great Expectations has a fixed cost about that of this many rows, so smaller months share a pass.
_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class TableCheck:
    """The validation of one monthly table: against its schema, the user's expectations, and any limits."""

    asset: TableAsset
    subject: str
    """What messages call the table, such as "power"."""
    kind: Kind | None
    """The input whose months the table has, up to the clock. None for outages, which are validated whole."""
    apply_limits: Callable[[Build, pd.DataFrame], Verdict] = lambda build, rows: Verdict()
    """Judges the rows, which have `farm` and `month`, by the limits that tell a broken month."""

    @property
    def table(self) -> str:
        return self.asset.name

    def unsettled(self, build: Build, months: Iterable[str]) -> dict[str, str]:
        """Return those of `months` that need validating, each with the key of its present state.

        These are the months that have changed, that failed last time, or whose page is lost.
        """
        verdicts = verdict_ledger(build.project, self.table).read()
        unsettled = {}
        for month, key in self._keys(build, months).items():
            last = verdicts.get(month)
            if not last or last.key != key or problems_of(last) or not data_docs.is_page_whole(build.project, last):
                unsettled[month] = key
        return unsettled

    def validate(self, build: Build, months: Iterable[str]) -> dict[str, Entry]:
        """Return the verdict on each of `months` that the table has. Only the unsettled ones are validated."""
        months = list(months)
        ledger = verdict_ledger(build.project, self.table)
        if keys := self.unsettled(build, months):
            require_usable_expectations(build)
            for group in self._groups(build, sorted(keys)):
                ledger.record(self._validate_group(build, {month: keys[month] for month in group}))
        # Months after the clock keep their verdicts. Those that are skipped, or whose files are gone, lose them.
        ledger.forget(ledger.read().keys() - self._stored_months(build))
        data_docs.update_index(build.project)
        verdicts = ledger.read()
        return {month: verdicts[month] for month in self._due_months(build, months)}

    def require(self, build: Build, months: Iterable[str]) -> None:
        """Raise an `InputError` that names each problem, if any of `months` fails a blocking expectation."""
        if problems := describe_problems(self.subject, self.validate(build, months)):
            raise InputError(problems)

    def user_expectations(self, build: Build, month: str) -> list[UserExpectation]:
        """Return the user's expectations of this table. A skipped month has none."""
        settings = build.config.validation
        if month in settings.skip_months:
            return []
        return [given for given in settings.expectations if given.table == self.table]

    def _stored_months(self, build: Build) -> set[str]:
        if self.kind is None:  # messages are stored within the months of power, even skipped ones
            return set(build.span).union(build.intake.months("power")) if build.intake.outages() else set()
        return set(build.intake.months(self.kind)).difference(build.config.validation.skip_months)

    def _due_months(self, build: Build, months: Iterable[str]) -> list[str]:
        due = set(build.months(self.kind)) if self.kind else self._stored_months(build)
        return [month for month in months if month in due]

    def _keys(self, build: Build, months: Iterable[str]) -> dict[str, str]:
        """Return, for each month, a fingerprint of its rows' inputs and of all that they are judged by."""
        config = build.config
        limits = config.validation.model_dump(mode="json", exclude={"expectations", "skip_months"})
        settings = [limits, config.cleaning.model_dump(mode="json"), self.asset.settings(config)]
        if self.kind is None:  # an outage's amount is judged against its farm's capacity
            settings += [
                farm.model_dump(mode="json", include={"capacity_mw", "capacity_changes"}) for farm in config.farms
            ]
        code = code_fingerprint("checks"), self.asset.code(config)
        newest = build.intake.last(self.kind) if self.kind else None

        keys = {}
        for month in self._due_months(build, months):
            # In a replay the clock hides some of the month's rows, so the verdict holds only for that clock.
            is_cut = newest is not None and build.clock < min(newest, month_bounds(month)[1])
            extra = [given.model_dump(mode="json") for given in self.user_expectations(build, month)]
            keys[month] = fingerprint(self.asset.key(build, month), settings, code, extra, is_cut and build.clock)
        return keys

    def _groups(self, build: Build, months: list[str]) -> Iterator[list[str]]:
        """Split `months` into groups that are first tried in one pass."""
        entries = self.asset.refresh(build, months)
        # A user's expectation, such as one about a mean, may hold for two months together and not for each.
        has_extra = any(self.user_expectations(build, month) for month in months)
        group: list[str] = []
        n_rows = 0.0
        for month in months:
            n_rows += entries[month].metrics["rows"]
            if group and (has_extra or n_rows > _ROWS_AT_ONCE):
                yield group
                group = []
                n_rows = entries[month].metrics["rows"]
            group.append(month)
        yield group

    def _validate_group(self, build: Build, keys: Mapping[str, str]) -> dict[str, Entry]:
        """Validate the months of `keys` in one pass. Unless that proves each of them sound, validate each alone."""
        months = list(keys)
        rows = self._read(build, months)
        if rows.empty:
            return {month: Entry(key, metrics={"set_aside": 0.0}) for month, key in keys.items()}
        schema = SCHEMAS[self.table]
        limits = self.apply_limits(build, rows)
        is_alone = len(months) == 1
        if is_alone or (not limits.problems and is_each_month_filled(schema, rows)):
            found = validate_rows(schema, rows, self.user_expectations(build, months[0]))
            if is_alone or not (found.problems or found.warnings):
                return self._publish(build, keys, rows, limits, found)
        del rows
        return {month: self._validate_group(build, {month: key})[month] for month, key in keys.items()}

    def _read(self, build: Build, months: list[str]) -> pd.DataFrame:
        """Return the rows of all farms in these months, up to the clock, with the columns `farm` and `month`."""
        rows = self.asset.read_with(build, months, partial(_read_files, build.project.tables))
        if self.kind is None or rows.empty:
            return rows
        is_known = rows[SCHEMAS[self.table].time_keys[0]] <= build.clock
        return rows if is_known.all() else rows[is_known].reset_index(drop=True)

    def _publish(
        self, build: Build, keys: Mapping[str, str], rows: pd.DataFrame, limits: Verdict, found: RowVerdict
    ) -> dict[str, Entry]:
        """Write the pages of one pass, log its warnings, and return its verdicts. A failed pass has one month."""
        months = list(keys)
        remedy = SKIP_REMEDY.format(month=months[0])
        problems = limits.problems.get(months[0], []) + [problem + remedy for problem in found.problems]
        for warning in found.warnings:
            log.warning("Warning for %s of %s: %s", self.table, months[0], warning)
        notes = problems + [WARNING_PREFIX + warning for warning in found.warnings]

        span = months[0] if len(months) == 1 else f"{months[0]} to {months[-1]}"
        scope = f"Great Expectations validated {len(rows):,} rows of {rows['farm'].nunique()} farm(s) together."
        results = [*limits.results, *found.results]
        page = render_validation_page(f"{self.table}, {span}", scope, problems, found.warnings, results)

        verdicts = {}
        months_with_rows = set(rows["month"].unique())
        for month, key in keys.items():
            name = data_docs.page_name(self.table, month, failed_key=key if problems else "")
            sizes = {name: data_docs.write_page(build.project, name, page)} if month in months_with_rows else {}
            metrics = {"set_aside": float(limits.set_aside.get(month, 0))}
            verdicts[month] = Entry(key, metrics=metrics, sizes=sizes, notes=notes)
        return verdicts


def _read_files(tables: Tables, files: list[str]) -> pd.DataFrame:
    """Read a table's files as one frame, and add each row's `farm` and `month` as categories."""
    if not files:
        return pd.DataFrame()
    parts = [tables.read_arrow(name) for name in files]
    rows = pa.concat_tables(parts, promote_options="default").to_pandas(use_threads=False)
    file_of_row = np.repeat(np.arange(len(files)), [len(part) for part in parts])
    farms, months = zip(*map(partition_of, files), strict=True)
    return rows.assign(farm=pd.Categorical(farms)[file_of_row], month=pd.Categorical(months)[file_of_row])


def _power_limits(build: Build, rows: pd.DataFrame) -> Verdict:
    return validate_power(rows, build.config.validation, build.config.cleaning)


def _weather_limits(build: Build, rows: pd.DataFrame) -> Verdict:
    return validate_weather(rows, build.config.validation, build.config.cleaning)


RAW_POWER_CHECK = TableCheck(RAW_POWER, "power", "power", _power_limits)
RAW_NWP_CHECK = TableCheck(RAW_NWP, "weather", "weather", _weather_limits)


def require_usable_expectations(build: Build) -> None:
    """Raise a `ConfigError` if one of the user's expectations has an unknown name, argument, column or farm."""
    check_user_expectations(build.config, build.intake.columns("weather"))


def require_sound(build: Build, kind: Kind, months: Iterable[str]) -> None:
    """Raise an `InputError` if the raw power, or the raw weather, of any of `months` fails validation."""
    check = RAW_POWER_CHECK if kind == "power" else RAW_NWP_CHECK
    check.require(build, months)


def describe_problems(subject: str, verdicts: Mapping[str, Entry]) -> str:
    """Return a message that lists the blocking problems by month, or "" if there are none.

    `subject` is what the message calls the table, such as "power".
    """
    broken = {month: problems_of(verdict) for month, verdict in verdicts.items() if problems_of(verdict)}
    if not broken:
        return ""
    if subject == "outages":
        heading = "The outages failed validation, so nothing was built on them:"
    else:
        heading = f"The {subject} of {', '.join(broken)} failed validation, so nothing was built on it:"
    return "\n".join([heading, *list_by_month(broken)])


def list_by_month(sentences: Mapping[str, list[str]]) -> list[str]:
    """Return an indented line for each of the first few sentences, led by its month, and a count of the rest."""
    lines = [f"  {month}: {sentence}" for month in sentences for sentence in sentences[month]]
    if len(lines) > _MAX_LISTED:
        lines[_MAX_LISTED:] = [f"  and {len(lines) - _MAX_LISTED} more"]
    return lines
