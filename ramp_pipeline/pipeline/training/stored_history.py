"""The cleaned tables as a history. Each farm's weather stays in its files until it is needed."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain

import pandas as pd

from ramp_pipeline.history.assembly import build_history
from ramp_pipeline.history.deferred import Deferred
from ramp_pipeline.history.past import History, no_runs
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import CLEAN_NWP, read_clean_power
from ramp_pipeline.pipeline.ingestion.outage_tables import read_stored_outages
from ramp_pipeline.pipeline.ingestion.preflight import training_span
from ramp_pipeline.pipeline.ingestion.table_checks import require_user_expectations
from ramp_pipeline.pipeline.ingestion.validation import require_sound
from ramp_pipeline.storage.files import fingerprint_of
from ramp_pipeline.storage.tables import Tables, by_farm


@dataclass(frozen=True)
class StoredHistory:
    """A history that was read from the stored tables, with a fingerprint that is computed once."""

    history: History

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all the power, outage messages and weather in the history."""
        history = self.history
        frames = [history.measured.reset_index(), history.power, history.capacity_mw, history.metered]
        messages = {farm: rows for farm, rows in history.messages.items() if len(rows)}
        restrictions = chain(*history.signals.items(), *messages.items())
        weather = (feed.runs for feed in history.weather)  # a generator, so that one source is read at a time
        return fingerprint_of(chain(frames, restrictions, weather))


def _runs_of(tables: Tables, files: list[str], source: str, end: pd.Timestamp) -> pd.DataFrame:
    """Read one source's weather runs that were issued by `end`, from one farm's files."""
    # Sorting the names puts the months in order. Within a month, each source's runs are in order already.
    rows = tables.read(sorted(files))
    runs = rows[(rows["issue_time"] <= end) & (rows["source"] == source)].drop(columns="source")
    return runs.dropna(axis=1, how="all").reset_index(drop=True) if len(runs) else no_runs()


def _weather(build: Build, end: pd.Timestamp) -> dict[tuple[str, str], Deferred]:
    """Return the weather runs by farm and source, each to be read when it is needed. The files are checked now."""
    tables = build.project.tables
    sources = {farm.name: farm.sources for farm in build.config.farms}

    def defer(files: list[str]) -> dict[tuple[str, str], Deferred]:
        tables.check(files)
        return {
            (farm, source): Deferred(partial(_runs_of, tables, farm_files, source, end), tables.is_shared)
            for farm, farm_files in by_farm(files).items()
            for source in sources.get(farm, ())
        }

    return CLEAN_NWP.read_with(build, build.months("weather"), defer)


def stored_history(build: Build) -> StoredHistory:
    """Return the history from its first measurement to the last one before the clock. Data that is unsound raises."""
    if "history" not in build.memo:
        start, end = training_span(build)
        require_sound(build, "power", build.months("power"))
        require_sound(build, "weather", build.months("weather"))
        require_user_expectations(build)
        power = read_clean_power(build, build.months("power"))
        history = build_history(build.config, power, _weather(build, end), start, end, read_stored_outages(build))
        measured_at = history.measured.dropna(how="all").index
        if len(measured_at):
            history = history.spanning(measured_at[0], measured_at[-1]).until(measured_at[-1])
        build.memo["history"] = StoredHistory(history)
    return build.memo["history"]
